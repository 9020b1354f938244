"""`chargequote alerts ...`"""

import typer

from controller.cli.options import ConfigFile
from controller.cli.remote import ask, group
from controller.cli.terminal import say

app = group("alerts", "Try the alerts of a running daemon.")


@app.command()
def test(path: ConfigFile) -> None:
    """Send a test message to each of alerts.urls."""
    results = ask(path, "/api/alerts/test", {})
    say(*(f"{each['service']}: {each['failure'] or 'sent'}" for each in results))
    if any(each["failure"] for each in results):
        raise typer.Exit(1)
