from typing import Annotated

import typer

from controller.errors import ChargequoteError


def _print_version(is_wanted: bool) -> None:
    if not is_wanted:
        return
    from importlib.metadata import PackageNotFoundError, version

    try:
        print(f"chargequote {version('chargequote')}")
    except PackageNotFoundError:
        raise ChargequoteError("this copy is not installed. Run: pip install .") from None
    raise typer.Exit


_OPTION = typer.Option(
    "--version", callback=_print_version, is_eager=True, help="Print the release and exit."
)


def offer_version(_: Annotated[bool, _OPTION] = False) -> None:
    """Carries the option, which does its work as it is parsed."""
