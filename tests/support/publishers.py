"""The price publishers on loopback. Each answers in its own form, with invented prices."""

import json
import math
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from aiohttp import web

BERLIN = ZoneInfo("Europe/Berlin")
TOKEN = "5ec2e7-t0ken-0f-the-s1te-42"
FEEDS = {
    "entsoe": {"area": "DE-LU", "token": TOKEN},
    "energy-charts": {"area": "DE-LU"},
    "awattar": {"area": "DE"},
    "octopus": {"area": "C"},
    "energidataservice": {"area": "DK1"},
    "tibber": {"token": TOKEN},
}
CURRENCIES = dict.fromkeys(FEEDS, "EUR") | {"octopus": "GBP", "energidataservice": "DKK"}
STEPS_S = dict.fromkeys(FEEDS, 900) | {"awattar": 3600, "octopus": 1800}
ENTSOE_NO_DATA = (
    '<?xml version="1.0"?><Acknowledgement_MarketDocument xmlns="urn:x"><Reason><code>999</code>'
    "<text>No matching data found</text></Reason></Acknowledgement_MarketDocument>"
)


def price_at(instant, source):
    """Of a kWh. Neighbours differ but for pairs in ENTSO-E's, and some are negative."""
    step = int(instant // STEPS_S[source]) // (2 if source == "entsoe" else 1)
    return (step * 37 % 211 - 20) / 1000


def midnight(instant, days_later=0):
    day = datetime.fromtimestamp(instant, BERLIN).date() + timedelta(days=days_later)
    return datetime(day.year, day.month, day.day, tzinfo=BERLIN).timestamp()


def _utc(instant, form):
    return datetime.fromtimestamp(instant, UTC).strftime(form)


def _in_berlin(text):
    return datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp()


class Publisher:
    def __init__(self, source, now):
        self.source, self.now, self.keys = source, now, {}
        self.currency = CURRENCIES[source]
        self.has_until = math.inf
        self.page_rows = 100
        self.instead = None
        """A handler that answers in its place."""
        self.asked_at = []

    async def handle(self, request):
        self.asked_at.append(self.now())
        return await (self.instead or getattr(self, self.source.replace("-", "_")))(request)

    def prices(self, start, end):
        """Tomorrow's are out at 12:45, and Agile's at 16:00 in Britain."""
        local = datetime.fromtimestamp(self.now(), BERLIN)
        is_out = (local.hour, local.minute) >= ((17, 0) if self.source == "octopus" else (12, 45))
        end = min(end, self.has_until, midnight(self.now(), 1 + is_out))
        starts = range(int(start), int(end), STEPS_S[self.source])
        return [(start, price_at(start, self.source)) for start in starts]

    async def entsoe(self, request):
        query = request.query
        if query["securityToken"] != TOKEN:
            return web.Response(status=401, text=f"<text>Unauthorized: {request.url}</text>")
        assert (request.path, query["documentType"]) == ("/api", "A44")
        assert query["in_Domain"] == query["out_Domain"] == "10Y1001A1001A82H"
        start, end = (
            datetime.strptime(query[key] + "Z", "%Y%m%d%H%M%z").timestamp()
            for key in ("periodStart", "periodEnd")
        )
        rows = self.prices(start, end)
        parts = [rows[at : at + self.page_rows] for at in range(0, len(rows), self.page_rows)]
        series = [self._series(part, sequence) for part in parts for sequence in (2, 1)]
        if not (page := series[int(query["offset"]) :][:100]):
            return web.Response(text=ENTSOE_NO_DATA)
        root = "Publication_MarketDocument"
        return web.Response(text=f'<?xml version="1.0"?><{root} xmlns="u">{"".join(page)}</{root}>')

    def _series(self, rows, sequence):
        points = "".join(
            f"<Point><position>{n + 1}</position>"
            f"<price.amount>{price * 1000 + 500 * (sequence - 1):.2f}</price.amount></Point>"
            for n, (_, price) in enumerate(rows)
            if n == 0 or price != rows[n - 1][1]
        )
        start, end = (_utc(edge, "%Y-%m-%dT%H:%MZ") for edge in (rows[0][0], rows[-1][0] + 900))
        position = "classificationSequence_AttributeInstanceComponent.position"
        return (
            "<TimeSeries><in_Domain.mRID>10Y1001A1001A82H</in_Domain.mRID>"
            "<contract_MarketAgreement.type>A01</contract_MarketAgreement.type>"
            f"<currency_Unit.name>{self.currency}</currency_Unit.name>"
            "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
            f"<{position}>{sequence}</{position}><curveType>A03</curveType>"
            f"<Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
            f"<resolution>PT15M</resolution>{points}</Period></TimeSeries>"
        )

    async def energy_charts(self, request):
        assert (request.path, request.query["bzn"]) == ("/price", "DE-LU")
        start, last = (_in_berlin(request.query[key]) for key in ("start", "end"))
        if not (rows := self.prices(start, midnight(last, 1))):
            return web.Response(status=404, text="no content available")
        times, prices = [start for start, _ in rows], [round(price * 1000, 2) for _, price in rows]
        about = {"unit": f"{self.currency} / MWh", "license_info": "CC BY 4.0", "deprecated": False}
        return web.json_response({"unix_seconds": times, "price": prices} | about)

    async def awattar(self, request):
        assert request.path == "/v1/marketdata"
        edges = (int(request.query[key]) / 1000 for key in ("start", "end"))
        data = [
            {
                "start_timestamp": start * 1000,
                "end_timestamp": (start + 3600) * 1000,
                "marketprice": round(price * 1000, 2),
                "unit": f"{self.currency.capitalize()}/MWh",
            }
            for start, price in self.prices(*edges)
        ]
        return web.json_response({"object": "list", "data": data, "url": "/de/v1/marketdata"})

    async def octopus(self, request):
        product = "/v1/products/AGILE-24-10-01/electricity-tariffs/E-1R-AGILE-24-10-01-C"
        assert request.path == f"{product}/standard-unit-rates/"
        edges = (datetime.fromisoformat(request.query[f"period_{k}"]) for k in ("from", "to"))
        results = [
            {
                "value_exc_vat": round(price * 100 / 1.05, 4),
                "value_inc_vat": round(price * 100, 4),
                "valid_from": _utc(start, "%Y-%m-%dT%H:%M:%SZ"),
                "valid_to": _utc(start + 1800, "%Y-%m-%dT%H:%M:%SZ"),
                "payment_method": None,
            }
            for start, price in reversed(self.prices(*(edge.timestamp() for edge in edges)))
        ]
        page, size = int(request.query["page"]), self.page_rows
        later = str(request.url.update_query(page=page + 1)) if results[page * size :] else None
        own = results[(page - 1) * size : page * size]
        return web.json_response({"count": len(results), "next": later, "results": own})

    async def energidataservice(self, request):
        assert request.path == "/dataset/DayAheadPrices"
        assert json.loads(request.query["filter"]) == {"PriceArea": ["DK1"]}
        edges = (_in_berlin(request.query[key]) for key in ("start", "end"))
        records = [
            {
                "TimeUTC": _utc(start, "%Y-%m-%dT%H:%M:%S"),
                "TimeDK": datetime.fromtimestamp(start, BERLIN).strftime("%Y-%m-%dT%H:%M:%S"),
                "PriceArea": "DK1",
                f"DayAheadPrice{self.currency}": round(price * 1000, 6),
            }
            | ({"DayAheadPriceEUR": round(price * 134, 6)} if self.currency == "DKK" else {})
            for start, price in self.prices(*edges)
        ]
        own = records[: int(request.query.get("limit", 100))]
        return web.json_response({"total": len(records), "dataset": "DayAhead", "records": own})

    async def tibber(self, request):
        assert (request.method, request.path) == ("POST", "/v1-beta/gql")
        assert "priceInfo(resolution: QUARTER_HOURLY)" in (await request.json())["query"]
        if request.headers["Authorization"] != f"Bearer {TOKEN}":
            error = {"message": "invalid token", "extensions": {"code": "UNAUTHENTICATED"}}
            return web.json_response({"errors": [error], "data": None})
        homes = [self.home("Garage"), {"id": "2", "appNickname": "", "currentSubscription": None}]
        return web.json_response({"data": {"viewer": {"homes": homes}}})

    def home(self, name, extra=0):
        def day(later):
            return [
                {
                    "total": price + extra,
                    "currency": self.currency,
                    "startsAt": datetime.fromtimestamp(at, BERLIN).isoformat("T", "milliseconds"),
                }
                for at, price in self.prices(*(midnight(self.now(), later + n) for n in (0, 1)))
            ]

        info = {"priceInfo": {"today": day(0), "tomorrow": day(1)}}
        return {"id": f"id-{name}", "appNickname": name, "currentSubscription": info}


@asynccontextmanager
async def publishing(source, now, tls=None):
    publisher = Publisher(source, now)
    server = web.Server(publisher.handle, handler_cancellation=True)
    runner = web.ServerRunner(server, shutdown_timeout=0.01)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=tls).start()
    url = f"{'https' if tls else 'http'}://127.0.0.1:{runner.addresses[0][1]}"
    publisher.keys = {"source": source, "url": url} | FEEDS[source]
    try:
        yield publisher
    finally:
        await runner.cleanup()


def answer(text="", **options):
    async def handle(_request):
        return web.Response(text=text, **options)

    return handle
