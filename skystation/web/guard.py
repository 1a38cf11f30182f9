"""What holds for every request: reading only, a known host name, and headers that confine the page."""

from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from skystation.web.address import is_loopback

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Guard:
    """Refuses requests that write or that name an unknown host, and adds the headers to every reply.

    `hosts` are the names answered to besides loopback's; None answers to any. Without that check,
    any web site could read a loopback page by pointing its own name at 127.0.0.1.
    """

    def __init__(self, app: ASGIApp, hosts: Collection[str] | None) -> None:
        self._app = app
        self._hosts = None if hosts is None else {_name(host) or host.lower() for host in hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def confined(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, confined)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        name = _name(Headers(scope=scope).get("host", ""))
        if self._hosts is not None and not (is_loopback(name) or name in self._hosts):
            detail = "the page does not answer to this host name: use localhost, or `serve --allow-host NAME`"
            return JSONResponse({"detail": detail}, 400)
        if scope["method"] not in ("GET", "HEAD"):
            return JSONResponse({"detail": "the page is read-only"}, 405, {"Allow": "GET, HEAD"})
        return None


def _name(host: str) -> str:
    """A Host header without its port."""
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
