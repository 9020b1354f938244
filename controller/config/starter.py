"""The configuration that a new site starts from."""

import secrets
from importlib.resources import files

_CHARGERS = 6
_FIRST_CHARGER = """\
connectors = 1
phases = 1
max_current_a = 32
min_current_a = 6
# fallback_current_a = 6     # for a car that comes while the gateway is down; always reserved
# circuit = "garage"
# wiring = ["L1"]            # the grid phase behind each of its phases
# preset = "wallbox"         # the known habits of a make
"""


def new_password() -> str:
    """32 characters, within the 16 to 40 that OCPP allows."""
    return secrets.token_hex(16)


def starter_text() -> str:
    """The template, with a random password for the operator and for each charger."""
    entries = [
        f'[[chargers]]\nid = "bay-{number:02}"\npassword = "{new_password()}"\n'
        for number in range(1, _CHARGERS + 1)
    ]
    entries[0] += _FIRST_CHARGER
    text = files("controller.config").joinpath("template.toml").read_text("utf-8")
    text = text.replace('operator_password = "..."', f'operator_password = "{new_password()}"')
    return text + "\n".join(entries)
