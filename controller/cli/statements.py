from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller import languages
from controller.cli.options import ConfigFile
from controller.cli.private_file import write_private
from controller.config.loading import load_config
from controller.config.model import Config
from controller.errors import InputError

if TYPE_CHECKING:
    from controller.bills.documents import Writer

Out = Annotated[Path | None, typer.Option(help="A file in place of standard output.")]
Driver = Annotated[
    list[str] | None, typer.Option(help="Only this one: a name or a tag. Repeatable.")
]
Language = Annotated[str | None, typer.Option(help="In place of site.language.")]


def statement(
    path: ConfigFile,
    month: Annotated[str, typer.Option(help="Such as 2030-01.")],
    driver: Driver = None,
    language: Language = None,
    out: Out = None,
) -> None:
    """Write a month's statement for each driver, as printable HTML."""
    from controller.bills import accounts
    from controller.bills.periods import Period
    from controller.store.drivers import Drivers
    from controller.store.enrolled import with_enrolled

    config = with_enrolled(load_config(path, with_curve=False))
    try:
        period = Period.parse(month)
    except InputError as error:
        raise InputError(f"--month: {error}.") from None
    writer = _writer(config, language)
    found = accounts.accounts(config, accounts.in_month(config, period))
    if driver:
        wanted = set(map(Drivers(config.site.state_dir, config.drivers).find, driver))
        found = [account for account in found if account.driver in wanted]
    if not found:
        raise InputError(f"--month: no {'such ' * bool(driver)}session started in {period}.")
    write_private(out, writer.statements(period, found))


def receipt(
    session: Annotated[int, typer.Argument(min=0, max=10**15, help="Its id.")],
    path: ConfigFile,
    language: Language = None,
    out: Out = None,
) -> None:
    """Write a session's receipt, as printable HTML."""
    from controller.bills import accounts
    from controller.store.enrolled import with_enrolled

    config = with_enrolled(load_config(path, with_curve=False))
    writer = _writer(config, language)
    found = accounts.accounts(config, accounts.ended(config, session))
    if not found:
        raise InputError(f"no session {session} has ended. `chargequote sessions` lists them.")
    write_private(out, writer.receipt(found[0]))


def _writer(config: Config, wanted: str | None) -> "Writer":
    from controller.bills.documents import Writer

    language = languages.language_of(wanted or config.site.language)
    if language is None:
        raise InputError(f"--language: give one of {', '.join(languages.LANGUAGES)}.")
    return Writer(config, language)
