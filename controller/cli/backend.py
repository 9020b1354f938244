from collections import Counter
from typing import Annotated

import typer

from controller.cli.options import AsJson, ConfigFile
from controller.cli.spreadsheet import print_json
from controller.config.loading import load_config
from controller.config.model import Config
from controller.errors import InputError
from controller.slots import iso

Messages = Annotated[
    bool, typer.Option("--messages", help="Print each message as JSON. They hold whole tags.")
]
_DISCARD = "Delete this charger's messages that cannot be delivered, with no daemon. Repeatable."
Discard = Annotated[list[str] | None, typer.Option("--discard", metavar="CHARGER", help=_DISCARD)]


def backend(
    path: ConfigFile, messages: Messages = False, discard: Discard = None, as_json: AsJson = False
) -> None:
    """Show what the back end has yet to get. Also while the daemon runs."""
    from controller.store.backend import stored_messages

    config = load_config(path, with_curve=False)
    site = config.site
    if not site.state_dir.is_dir():
        # An empty list would pass for proof that nothing waits.
        raise InputError(f"no daemon has run on {site.state_dir}. Check site.state_dir.")
    if discard:
        for charger in dict.fromkeys(discard):
            _discard(config, charger)
    elif messages:
        print_json(
            {
                "charger": charger,
                "time": iso(message.received_at, site.zone),
                "refused": message.is_refused,
                "action": message.action,
                "payload": message.payload,
            }
            for charger, message in stored_messages(site.state_dir)
        )
    else:
        _summarize(config, as_json)


def _summarize(config: Config, as_json: bool) -> None:
    from controller.store.backend import stored_backlogs, stored_under_other_ids

    backlogs = stored_backlogs(config.site.state_dir)
    renamed = Counter(stored_under_other_ids(config.site.state_dir))
    rows = [
        {
            "charger": name,
            "waiting": backlogs[name].waiting if name in backlogs else 0,
            "refused": backlogs[name].refused if name in backlogs else 0,
            "sessions_under_our_id": renamed[name],
        }
        for name in sorted({*backlogs, *renamed})
    ]
    if as_json:
        print_json(rows)
        return
    for row in rows:
        print(
            f"{row['charger']}: messages waiting: {row['waiting']}, refused: {row['refused']}; "
            f"running sessions that only the gateway can close: {row['sessions_under_our_id']}"
        )
    if not rows:
        print("The back end has every message, and knows each running session by its own id.")


def _discard(config: Config, charger: str) -> None:
    from contextlib import closing

    from controller.store import Store
    from controller.store.backend import discard

    is_relayed = config.backend is not None and any(c.id == charger for c in config.chargers)
    with closing(Store(config.site.state_dir, config.site.currency)) as store:
        print(f"Messages deleted: {discard(store, charger, only_refused=is_relayed)}.")
