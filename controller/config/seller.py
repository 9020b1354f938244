"""Who sells the energy, for statements and receipts."""

from datetime import date
from typing import Annotated

from pydantic import Field

from controller.config.values import Label, Number, Section

Percent = Annotated[Number, Field(ge=0, le=100)]


class EarlierVat(Section):
    before: date
    percent: Percent


class SellerConfig(Section):
    name: Label
    address: Annotated[str, Field(max_length=400)] | None = None
    vat_id: Label | None = None
    contact: Label | None = None
