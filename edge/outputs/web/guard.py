"""Who may reach the page: the password, and the checks that keep other web sites out."""

import base64
import contextlib
import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from edge.config.tables import Web

HEADERS = {
    # plotly sets its styles inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def guard(settings: Web) -> Middleware:
    password = settings.secret()
    names = {name.lower() for name in ("localhost", settings.host, socket.gethostname(), *settings.allowed_hosts)}

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        if not _is_ours(host, names, settings):
            raise web.HTTPForbidden(text="This host name is not in web.allowed_hosts.")
        if request.headers.get("Origin", host).lower() not in (host, f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Requests from other sites are refused.")
        if password and not secrets.compare_digest(_offered(request), password.encode()):
            raise web.HTTPUnauthorized(headers={"WWW-Authenticate": 'Basic realm="windedge", charset="UTF-8"'})
        response = await handler(request)
        response.headers.update(HEADERS)
        response.headers.setdefault("Cache-Control", "no-cache")
        return response

    return check


def _is_ours(host: str, names: set[str], settings: Web) -> bool:
    """Another site can point its own name at this PC, and then read the page as its own. An address is safe."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name in names or ipaddress.ip_address(name).is_loopback or not settings.is_loopback
    except ValueError:
        return False


def _offered(request: web.Request) -> bytes:
    """Take the secret as a bearer token, or as the password of any user."""
    header = request.headers.get("Authorization", "")
    if header.startswith("Bearer "):
        return header.removeprefix("Bearer ").encode(errors="replace")
    with contextlib.suppress(ValueError):
        return base64.b64decode(header.removeprefix("Basic ")).partition(b":")[2]
    return b""
