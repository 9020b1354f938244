"""The words by which the columns of a log are known, as patterns for `words(title)`."""

import re


def _pattern(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b({words})\b")


_START = (
    r"start(ed|ing|zeit\w*|time|date|datum|dato|tijd|tid\w*|et)?|(lade)?beginn?|anfang|debut"
    "|gestart(et)?|demarrage|inicio|inizio|aloitus(aika)?|alkoi"
)
_END = (
    r"end(ed|ing|e|zeit\w*|time|date|datum)?|ladeende|eind(e|tijd|datum)?|stop(p|ped|time|tijd)?"
    r"|gestopt|finish(ed)?|fin|fine|fim|slutt?(tid\w*|dato)?|lopetus(aika)?|paattyi"
)
# Each role's names, best first. Plugging in says more about a stay than the start of charging.
MOMENTS = {
    "arrival": (
        _pattern(
            "arrival|arrived?|connect(ion|ed)?|plug(ged)? ?in|ankunft|arrivee|(an|ein)gesteckt"
        ),
        _pattern(f"{_START}|from"),
        _pattern("von|van|fra|fran|desde"),
        _pattern("created|erstellt"),
    ),
    "departure": (
        _pattern(
            "departure|depart(ed)?|disconnect(ion|ed)?|plug(ged)? ?out|unplug(ged)?|abfahrt"
            "|(ab|aus)gesteckt"
        ),
        _pattern(f"{_END}|to"),
        _pattern("bis|tot|till?|until|hasta|completed|arret|beendet"),
    ),
}
# "Connection end" is no arrival.
OTHER_EDGE = {"arrival": _pattern(_END), "departure": _pattern(_START)}
OF_THE_STAY = _pattern(r"session|transaction|connect\w*|park\w*|plug\w*|stay|total|gesamt")
OF_CHARGING = _pattern(r"charg(e|ing)|energy|power|lade\w*")
NOT_A_MOMENT = _pattern(r"meter|odometer|reading|value|kwh|wh|soc|id|\w*zahler\w*")
STATED = _pattern("requested|estimated|stated|expected|planned")
_ENERGY_WORDS = "energy|energie|energia|energi|consumption|verbrauch"
_MORE_ENERGY_WORDS = "energiemenge|lademenge|consommation|consumo|verbruik|forbruk|forbrug"
ENERGY = (
    re.compile("^energy kwh$"),
    _pattern("delivered|consumed|charged|dispensed"),
    _pattern("used"),
    _pattern(_ENERGY_WORDS),
    _pattern("kwh|wh"),
    _pattern(f"mwh|{_MORE_ENERGY_WORDS}"),
)
IS_ENERGY = _pattern(f"kwh|wh|mwh|{_ENERGY_WORDS}|{_MORE_ENERGY_WORDS}")
_METER = r"meter\w*|\w*zahler\w*|reading|register|index|compteur|contador"
NOT_ENERGY = _pattern(
    f"per|pro|price|preis|prix|cost|kosten|rate|tariff?|co|{_METER}|{_START}|{_END}"
    "|battery|capacity|shortfall|mile"
)
OWN_POWER = _pattern(r"solar\w*|pv|sonne\w*|green")
GRID = _pattern(r"grid|netz\w*")
NOT_THE_WHOLE = _pattern(
    rf"{OWN_POWER.pattern}|\w*peak|ht|nt|discharged|export\w*|limit|max|lifetime|cumulative"
)
IS_READING = _pattern(f"{_METER}|value|imported|kwh|wh|{_ENERGY_WORDS}")
NOT_A_READING = _pattern(r"soc|odometer|km|kilometer\w*|battery|price|cost|time\w*|date|id")
READINGS = (
    _pattern(rf"{_END}|final|after|last|end\w*stand|meter(stop|end)"),
    _pattern(rf"{_START}|initial|before|first|(anfangs|start|begin)\w*stand|meterstart"),
)
DURATION = (
    _pattern(r"duration|dauer|duree|duur|durata|duracion|stay|(connected|parking) time"),
    _pattern("connection hours|ladedauer"),
)
SIMPLE = {"max_rate_kw": re.compile("^max (rate|power)( kw)?$"), "value": re.compile("^value$")}
IN_KWH = _pattern("kwh")
