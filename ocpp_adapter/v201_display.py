"""Prices on a 2.0.1 charger: its tariff, cost and display messages."""

from collections.abc import Sequence

from ocpp_adapter import coerce
from ocpp_adapter.dialect import Context, Request
from ocpp_adapter.display import Display, DisplayCommand, ShowQuote, ShowRunningCost, ShowTotal
from ocpp_adapter.frames import Payload


def requests(command: DisplayCommand, display: Display, context: Context) -> Sequence[Request]:
    match command:
        case ShowQuote(connector=connector, transaction=transaction, text=text):
            if display.tariffs:
                replaced, _ = context.reply_texts.get(connector, ("", ""))
                context.reply_costs.pop(replaced, None)
                context.reply_texts[connector] = (transaction, text)
                if display.costs:
                    context.reply_costs[transaction] = command.cost
            # The charger takes it down when the transaction ends.
            lifetime: Payload = {"transactionId": transaction}
        case ShowRunningCost(transaction=transaction, cost=cost):
            if transaction in context.reply_costs:
                context.reply_costs[transaction] = cost
            return [("CostUpdated", {"transactionId": transaction, "totalCost": cost})]
        case ShowTotal(connector=connector, text=text, until=until):
            # The amount itself went out in the reply to the Ended event.
            lifetime = {"endDateTime": coerce.utc_text(until)}
    # One id a connector, so that each message replaces the last.
    message = {"id": connector, "priority": "NormalCycle", "message": _content(text), **lifetime}
    return [("SetDisplayMessage", {"message": message})] if display.messages else []


def waiting_text(context: Context, transaction: str | None, *, has_ended: bool) -> Payload:
    """The part of a reply to a transaction's event that carries its quote, once."""
    for connector, (meant_for, text) in context.reply_texts.items():
        if meant_for == transaction:
            del context.reply_texts[connector]
            # Firmware that shows costs may show the text only beside one.
            cost = context.reply_costs.pop(meant_for, None)
            beside = {} if cost is None else {"totalCost": cost}
            return {} if has_ended else {"updatedPersonalMessage": _content(text), **beside}
    return {}


def _content(text: str) -> Payload:
    return {"format": "ASCII", "content": text}
