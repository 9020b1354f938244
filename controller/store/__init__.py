"""The site's state in SQLite."""

from controller.store.store import Store, stored_sessions

__all__ = ["Store", "stored_sessions"]
