"""Energy prices by slot."""

from controller.tariffs.time_of_use import TimeOfUse

__all__ = ["TimeOfUse"]
