"""Where `DateOrder` was, until its last importer has moved."""

from controller.textfile.cells import DateOrder

__all__ = ["DateOrder"]
