"""Energy prices by slot."""

from controller.tariffs.tariff import PriceRow, Tariff

__all__ = ["PriceRow", "Tariff"]
