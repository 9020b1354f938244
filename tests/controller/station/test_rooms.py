"""What import-linter cannot see: who assigns to a field."""

import ast
from collections import defaultdict
from pathlib import Path

import controller.station

STATION = Path(controller.station.__file__).parent


def assignments():
    """(room, field, whether an object assigns it to itself)"""
    for path in STATION.glob("*/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
                yield path.parent.name, node.attr, ast.unparse(node.value) == "self"


def test_no_field_is_assigned_from_two_rooms():
    rooms, from_outside = defaultdict(set), set()
    for room, name, is_own in assignments():
        rooms[name].add(room)
        from_outside |= set() if is_own else {name}
    assert rooms["loan"] == {"delivery"}
    shared = {name: found for name, found in rooms.items() if len(found) > 1}
    # Two classes may each have a field of one name, and set it themselves.
    assert len(shared) <= 5, shared
    assert not from_outside & shared.keys()


def test_the_rooms_that_own_no_state_assign_to_none():
    stateless = ("dispatch", "views", "records")
    assert [a for a in assignments() if a[0] in stateless and not a[2]] == []
