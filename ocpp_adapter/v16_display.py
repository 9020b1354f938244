"""Prices on a 1.6 charger: the Open Charge Alliance's California pricing extension."""

import json
from collections.abc import Sequence

from ocpp_adapter import coerce
from ocpp_adapter.dialect import Context, Request
from ocpp_adapter.display import Display, DisplayCommand, ShowQuote, ShowRunningCost, ShowTotal
from ocpp_adapter.frames import Payload

SETTING = "CustomDisplayCostAndPrice"
_VENDOR = "org.openchargealliance.costmsg"


def requests(command: DisplayCommand, _: Display, __: Context) -> Sequence[Request]:
    match command:
        case ShowQuote(tag=tag, text=text):
            # The charger finds the transaction by its tag, which an adopted one does not tell.
            return _user_price(tag, text)
        case ShowRunningCost():
            running = {
                "transactionId": int(command.transaction),
                "timestamp": coerce.utc_text(command.time),
                "meterValue": round(command.register_kwh * 1000),
                "cost": command.cost,
                # Never Idle, which starts an idle fee: a pause in a schedule costs nothing.
                "state": "Charging",
                "chargingPrice": {"kWhPrice": command.price_per_kwh},
            }
            return [_transfer("RunningCost", running)]
        case ShowTotal(transaction=transaction, cost=cost, text=text):
            final = {"transactionId": int(transaction), "cost": cost, "priceText": text}
            # Some firmware refuses a final cost, since it has forgotten the transaction by then.
            return [_transfer("FinalCost", final), *_user_price(command.tag, text)]


def _user_price(tag: str | None, text: str) -> list[Request]:
    return [_transfer("SetUserPrice", {"idToken": tag, "priceText": text})] if tag else []


def _transfer(message: str, data: Payload) -> Request:
    return "DataTransfer", {"vendorId": _VENDOR, "messageId": message, "data": json.dumps(data)}
