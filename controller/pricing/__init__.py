"""OPA, the online posted-pricing algorithm of Bostandoost, Sun, Joe-Wong and Hajiesmaili."""

from controller.pricing.curve import PriceCurve, theorem_alpha
from controller.pricing.opa import Offer, Window, opa_offer
from controller.pricing.runnable import most_energy_kwh, runnable_offer

__all__ = [
    "Offer",
    "PriceCurve",
    "Window",
    "most_energy_kwh",
    "opa_offer",
    "runnable_offer",
    "theorem_alpha",
]
