"""The controller's exceptions."""


class ChargequoteError(Exception):
    """A failure whose message is written for the user."""


class InputError(ChargequoteError):
    """A file or an argument cannot be used. The message names the place and the fix."""


class StoreError(ChargequoteError):
    """The database cannot be opened, read or written."""


class CommandError(ChargequoteError):
    """A driver's or operator's command cannot be carried out. Nothing has changed."""


class NotFoundError(CommandError):
    """A command names something that is not there."""
