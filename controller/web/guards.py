"""What every request passes: headers, errors, forgery, and the operator's login."""

import asyncio
import base64
import hashlib
import hmac
import ipaddress
from collections.abc import Callable
from typing import TypeVar
from urllib.parse import urlsplit

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from pydantic import BaseModel, ConfigDict, ValidationError

from controller.config.web import OPERATOR, WebConfig
from controller.errors import CommandError, InputError, NotFoundError, StoreError
from ocpp_adapter.admission import Throttle

MAX_BODY_BYTES = 4096
BODY_TIMEOUT_S = 10
POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_HEADERS = {
    "Content-Security-Policy": f"{POLICY}; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; require-trusted-types-for 'script'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    # A driver's address is the secret.
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Robots-Tag": "noindex",
}
_CLOSED = (
    "the operator's pages are closed, because the configuration has no web.operator_password; "
    "set it, or web.operator_password_file"
)
_NOT_STORED = "the site cannot use its disk just now, so nothing was confirmed"

log = structlog.get_logger()


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


BodyT = TypeVar("BodyT", bound=Body)


async def read_body(request: web.Request, kind: type[BodyT]) -> BodyT:
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            return kind.model_validate_json(await request.read())
    except TimeoutError:
        raise web.HTTPRequestTimeout(text="the request's body did not arrive") from None
    except (ConnectionError, web.RequestPayloadError):
        raise web.HTTPBadRequest(text="the request's body cannot be read") from None
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))[:64] or "body"
        raise web.HTTPBadRequest(text=f"{key}: {first['msg']}") from None


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    response.headers["Server"] = "chargequote"


@web.middleware
async def explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPError as error:
        is_routing = error is request.match_info.http_exception
        text = "nothing answers this method at this address" if is_routing else error.text
        kept = ("Allow", "Retry-After", "WWW-Authenticate")
        headers = {name: error.headers[name] for name in kept if name in error.headers}
        if "text/html" in request.headers.get("Accept", ""):
            sentence = f"{error.reason}: {text}.\n"
            return web.Response(text=sentence, status=error.status, headers=headers)
        return web.json_response({"error": text}, status=error.status, headers=headers)
    except CommandError as error:
        status = 404 if isinstance(error, NotFoundError) else 409
        return web.json_response({"error": str(error)}, status=status)
    except InputError as error:
        return web.json_response({"error": str(error).removesuffix(".")}, status=400)
    except StoreError:
        return web.json_response({"error": _NOT_STORED}, status=503)
    except ConnectionError:
        raise  # The client has gone.
    except Exception:
        # By route, since a path may hold a link.
        resource = request.match_info.route.resource
        log.exception("a web request failed", route=resource and resource.canonical)
        return web.json_response({"error": "internal error; see the daemon's log"}, status=500)


def forgery_guard(config: WebConfig) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.method not in ("GET", "HEAD") and request.match_info.http_exception is None:
            _refuse_forgery(request, config)
        return await handler(request)

    return guard


def _refuse_forgery(request: web.Request, config: WebConfig) -> None:
    """Browsers send cookies and Basic logins along with what other sites' pages ask for."""
    origin = request.headers.get("Origin")
    if sender := request.headers.get("Sec-Fetch-Site"):
        is_foreign = sender != "same-origin"
    else:
        # Browsers send that header only over TLS and to loopback.
        ours = (request.host.lower(), urlsplit(config.base_url).netloc.lower())
        is_foreign = origin is not None and origin.partition("://")[2] not in ours
    if is_foreign:
        raise web.HTTPForbidden(text="this request comes from another site's page")
    # No form can send this type, and no foreign script without a preflight that we never grant.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="send JSON, with Content-Type: application/json")


def client_address(request: web.Request, config: WebConfig) -> str:
    """What limits are counted by. One IPv6 customer has a whole /64."""
    text = request.remote or ""
    if config.behind_proxy and (forwarded := request.headers.getall("X-Forwarded-For", None)):
        # Only the last entry is the proxy's own word.
        text = forwarded[-1].rpartition(",")[2].strip()
    try:
        address = ipaddress.ip_address(text)
    except ValueError:
        return request.remote or ""
    if isinstance(address, ipaddress.IPv6Address):
        return str(address.ipv4_mapped or ipaddress.IPv6Network((int(address), 64), strict=False))
    return str(address)


def is_encrypted(request: web.Request) -> bool:
    """A client that lies about it only loses its own cookie."""
    return request.headers.get("X-Forwarded-Proto") == "https"


def base_url(request: web.Request, config: WebConfig) -> str:
    """With no setting, the address that has just worked for the operator."""
    return config.public_url or f"{'https' if is_encrypted(request) else 'http'}://{request.host}"


class Login:
    def __init__(self, monotonic: Callable[[], float]) -> None:
        self._throttle = Throttle(monotonic)

    async def require(self, request: web.Request, config: WebConfig) -> None:
        password = config.password
        if password is None:
            raise web.HTTPForbidden(text=_CLOSED)
        # A browser always asks without a login first, which is no guess.
        if header := request.headers.get("Authorization"):
            address = client_address(request, config)
            key = (address, OPERATOR)
            if not await self._throttle.wait_turn(key):
                raise web.HTTPTooManyRequests(
                    text="too many failed logins", headers={"Retry-After": "2"}
                )
            if _is_login(header, f"{OPERATOR}:{password}"):
                return
            if not self._throttle.is_braking(key):
                log.warning("operator login failed", address=address)
            self._throttle.failed(key)
        raise web.HTTPUnauthorized(
            text=f'log in as "{OPERATOR}", with web.operator_password',
            headers={"WWW-Authenticate": 'Basic realm="chargequote", charset="UTF-8"'},
        )


def _is_login(header: str, expected: str) -> bool:
    scheme, _, encoded = header.partition(" ")
    try:
        given = base64.b64decode(encoded) if scheme.lower() == "basic" else b""
    except ValueError:
        return False
    # Digests, so that the comparison does not tell the length either.
    digests = (hashlib.sha256(login).digest() for login in (given, expected.encode()))
    return hmac.compare_digest(*digests)
