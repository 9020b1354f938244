"""Asking the running daemon, for commands on the gateway."""

import base64
import http.client
import json
from contextlib import closing
from typing import Any
from urllib.parse import urlsplit

from controller.config.web import OPERATOR, WebConfig
from controller.errors import ChargequoteError, InputError
from controller.station import Json

TIMEOUT_S = 5


def ask(
    config: WebConfig | None, path: str, body: Json | None = None, timeout_s: float = TIMEOUT_S
) -> Any:
    """A GET, or with a body a POST. It follows no redirect and uses no proxy."""
    if config is None:
        raise ChargequoteError("the configuration has no [web] section")
    if config.password is None:
        raise ChargequoteError("the configuration has no web.operator_password")
    login = base64.b64encode(f"{OPERATOR}:{config.password}".encode()).decode()
    headers = {"Authorization": f"Basic {login}", "Content-Type": "application/json"}
    method, text = ("GET", None) if body is None else ("POST", json.dumps(body))
    try:
        place = urlsplit(config.local_url).netloc
        with closing(http.client.HTTPConnection(place, timeout=timeout_s)) as connection:
            connection.request(method, path, text, headers)
            response = connection.getresponse()
            answer = json.load(response)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise ChargequoteError(f"{config.local_url} does not answer ({error})") from None
    if response.status == 401:
        raise ChargequoteError("the daemon runs with another web.operator_password")
    if isinstance(answer, dict) and "error" in answer:
        kind = InputError if response.status in (400, 404) else ChargequoteError
        raise kind(f"the daemon says: {answer['error']}")
    return answer
