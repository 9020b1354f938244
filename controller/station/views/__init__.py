"""The station for those who look on: MQTT, the pages, displays and the back-test.

It owns no state and changes none. A view is live, so it shows what holds when it is asked.
"""

from controller.station.views.connector import ChargerView, ConnectorView, SessionView
from controller.station.views.payloads import offer_json, preview_json, session_json
from controller.station.views.site import SiteView

__all__ = [
    "ChargerView",
    "ConnectorView",
    "SessionView",
    "SiteView",
    "offer_json",
    "preview_json",
    "session_json",
]
