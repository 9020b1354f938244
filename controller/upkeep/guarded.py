"""The settings of a charger that cannot be changed from here.

Makers add keys of their own, so these go by the words in a name. A harmless setting may be
caught by one; the charger's own app can still change it.
"""

import re

from ocpp_adapter.masking import is_secret

_REASONS = {
    "the charger's login or connection rests on it": (
        "security|certificate|cponame|identity|(chargebox|chargepoint|station|charger|cp)id|user"
        "|url|uri$|endpoint|host|server|backoffice|backend|centralsystem|csms|port$|domain"
        "|network|apn|ssid|wifi|wlan|tls|ssl|proxy|dhcp|dns|address|gateway|protocol"
        "|ocpp(version|enable|mode)|basicauth"
    ),
    "the fuse rests on the charger's limits": (
        "smartcharg|profile|schedule|stacklevel|rateunit|current|amps|ampere|power|watt|kw|phase"
        "|load|dlm|dlb|limit|fallback|failsafe|maxoffer|(?<!light)intensity|chargerate|chargingrate"
        "|free(vend|charg|mode)|autostart|plugandcharge|standalone|solar|txstartpoint|txstoppoint"
        "|numberofconnectors"
    ),
    "the fuse rests on the charger's readings": "metervalues?sample|sampleddata|meter(type|enable)",
    "schedules rest on the charger's clock": "clockctrlr|time(zone|offset|source)|datetime|ntp",
}
_PATTERNS = {reason: re.compile(words) for reason, words in _REASONS.items()}


def why_guarded(name: str) -> str | None:
    if is_secret(name.strip()):
        return "it is a secret, such as the charger's login"
    word = re.sub(r"[\W_]", "", name.lower())
    return next((reason for reason, words in _PATTERNS.items() if words.search(word)), None)
