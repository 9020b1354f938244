import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.errors import ChargequoteError, InputError

if TYPE_CHECKING:
    from controller.install.plan import Plan


def install(
    site_id: Annotated[
        str | None, typer.Option(help='A short name for a new site. The default is "site".')
    ] = None,
    broker: Annotated[bool, typer.Option(help="Set up this gateway's Mosquitto too.")] = True,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the steps and stop.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before writing.")] = False,
    root: Annotated[Path, typer.Option(help="Write under this folder in place of /.")] = Path("/"),
) -> None:
    """Set this gateway up as a service: settings, passwords, the broker's files and the unit."""
    from controller.install.gateway import Gateway
    from controller.install.plan import Plan

    gateway = Gateway(root.resolve())
    if gateway.is_this_system and not gateway.can_set_owners:
        raise InputError("this needs root. Use sudo, or try it in a folder with --root FOLDER.")
    try:
        plan = Plan(gateway, site_id, with_broker=broker)
        if not gateway.is_this_system:
            print(f"Under {gateway.root}:")
        _show(plan)
        if plan.is_empty or dry_run:
            print("\nAll is in place." if plan.is_empty else "\nNothing was changed.")
            return
        if not yes:
            _ask()
        for change in plan.changes:
            change.apply(gateway)
    except OSError as error:
        place = error.filename or gateway.root
        raise ChargequoteError(
            f"{place}: {error.strerror}. Mend that, and run this command again."
        ) from None
    print("\nDone." + "".join(f"\n{line}" for line in _next_steps(plan, broker)))


def _show(plan: "Plan") -> None:
    rows = [change.describe() for change in plan.changes]
    width = max(len(name) for _, name, _ in rows)
    for verb, name, purpose in rows:
        print(f"  {verb:8}{name:{width}}  {purpose}")
    for note in plan.notes:
        print(f"\nNote: {note}")


def _ask() -> None:
    print("\nGo ahead? [y/N] ", end="", flush=True)
    answer = sys.stdin.readline()
    if not answer:
        print()
        raise InputError("nobody answered, so nothing was changed. In a script, add --yes.")
    if answer.strip().lower() not in ("y", "yes"):
        raise ChargequoteError("stopped. Nothing was changed.")


def _next_steps(plan: "Plan", with_broker: bool) -> list[str]:
    from controller.install import plan as files
    from controller.install.contents import daemon_login

    settings, is_new = files.CONFIGURATION.name, plan.creates(files.CONFIGURATION)
    broker_files = (files.BROKER_SETTINGS, files.ACCESS_LIST, files.LOGINS)
    daemon_files = (files.UNIT, files.CONFIGURATION, files.MQTT_PASSWORD, files.OPERATOR_PASSWORD)
    commands = (
        (is_new, f"editor {settings}"),
        (plan.touches(*daemon_files), f"chargequote check --config {settings}"),
        (plan.touches(*broker_files), "systemctl restart mosquitto"),
        (plan.touches(files.UNIT), "systemctl daemon-reload"),
        (is_new or plan.creates(files.UNIT), "systemctl enable chargequote"),
        (plan.touches(*daemon_files), "systemctl restart chargequote"),
    )
    lines = [f"  {command}" for is_due, command in commands if is_due]
    if lines:
        lines.insert(0, "Nothing was started or restarted. Next, on the gateway:")
    if is_new:
        lines.append(f'Your user is "operator". Its password is in {files.OPERATOR_PASSWORD.name}.')
    if plan.creates(files.MQTT_PASSWORD) and not with_broker:
        lines.append(
            f'At your broker, add the user "{daemon_login(plan.site_id)}" with the password in '
            f"{files.MQTT_PASSWORD.name}. With no broker, remove [mqtt] from {settings}."
        )
    return lines
