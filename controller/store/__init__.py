"""The site's state in SQLite."""

from controller.store.store import Store, stored_sessions, stored_setting, stored_site

__all__ = ["Store", "stored_sessions", "stored_setting", "stored_site"]
