"""The end of a fault run: the stored sessions and the published events, against the cars."""

from collections import Counter
from datetime import datetime
from decimal import Decimal

from tests.support.fault_site import STANDBY_PER_KWH

SHORTFALL_KWH = 0.051
UNSEEN = {"stop_missing", "meter_reset", "reading_ignored"}


def audit_sessions(visits, rows, events, rebooted=()):
    """The problems, the causes of the announced shortfalls, and the number of promises."""
    placed = {
        (row["charger"], row["connector"], datetime.fromisoformat(row["arrival"]).timestamp()): row
        for row in rows
    }
    promises = {e["session"]["id"]: e["session"] for e in events if e["type"] == "accepted"}
    told = {e["session"]["id"]: e for e in events if e["type"] == "shortfall"}
    problems, causes = Counter(), Counter()
    for place, visit in visits.items():
        row, received_kwh = placed.get(place), visit.car.received_kwh
        if row is None:
            problems["lost sessions"] += 1
            continue
        # What flowed between the last sample and a reboot that lost it is not known to anyone.
        is_cut_short = visit in rebooted and bool(UNSEEN & set(row["flags"]))
        unknown_kwh = max(received_kwh - row["delivered_kwh"], 0) * is_cut_short
        problems["wrong energy"] += abs(row["delivered_kwh"] + unknown_kwh - received_kwh) > 0.002
        promise = promises.get(row["id"])
        problems["lost acceptances"] += visit.outcome == "accepted" and promise is None
        standby_due = row["standby_kwh"] * STANDBY_PER_KWH
        problems["wrong bills"] += abs(float(row["standby_billed"]) - standby_due) > 0.006
        if promise is None:
            problems["wrong bills"] += row["billed"] != row["standby_billed"]
        else:
            price = Decimal(str(promise["price"]))
            beyond = Decimal(max(received_kwh - promise["energy_kwh"], 0) * STANDBY_PER_KWH)
            most = price + (beyond + Decimal("0.011") if row["standby_kwh"] else 0)
            problems["wrong bills"] += not (row["billed"] <= most and row["price"] == price)
            if (missing_kwh := promise["energy_kwh"] - received_kwh) > SHORTFALL_KWH:
                news = told.get(row["id"], {"shortfall_kwh": 0, "cause": None})
                problems["silent shortfalls"] += (
                    abs(news["shortfall_kwh"] - unknown_kwh - missing_kwh) > 0.01
                )
                causes[news["cause"]] += 1
    problems["doubled sessions"] = max(len(rows) - len(visits), 0)
    return problems, causes, len(promises)
