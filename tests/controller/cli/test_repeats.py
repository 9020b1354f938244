"""What cannot add up is refused, so that the last value never wins in silence."""

import socket

import pytest
from typer.testing import CliRunner

from controller.cli import app, simulate
from controller.cli.remote import entry_of
from controller.errors import InputError


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--fault amps-only --fault cannot-pause", "--fault: only one"),
        ("--cars slow --cars sleepy", "--cars: only one"),
        ("--fault x --fault x", '"x" is not one of amps-only'),
    ],
)
def test_the_simulator_takes_one_fault_and_one_kind_of_car(monkeypatch, options, message):
    monkeypatch.setattr(simulate, "configure_logging", lambda: None)
    with socket.create_server(("127.0.0.1", 0)) as own:
        command = f"simulate --url ws://127.0.0.1:{own.getsockname()[1]} --duration 0 {options}"
        with pytest.raises(InputError, match=message):
            CliRunner().invoke(app, command, catch_exceptions=False)


def test_a_key_is_given_once():
    with pytest.raises(InputError, match="wiring is given twice"):
        entry_of(["wiring=L1", "wiring=L2"])
