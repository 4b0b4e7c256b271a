"""Access control, and the security headers of every response."""

import base64
import ipaddress
import re
from dataclasses import dataclass, field
from secrets import compare_digest

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ledger.core.errors import BadInput

_SHORTEST_TOKEN = 16

# Pages run no script and load nothing from elsewhere. Charts are SVG, which styles itself inline.
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    """No name but localhost counts: what another name resolves to can change."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@dataclass(frozen=True)
class Access:
    """Where the server listens, and the token that it demands. There is no open server beyond loopback."""

    host: str = "127.0.0.1"
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.token is None and not is_loopback(self.host):
            raise BadInput(
                f'Other machines could reach "{self.host}", so the server needs a token. '
                f"Set LOSSBOOK_TOKEN to a secret of at least {_SHORTEST_TOKEN} characters."
            )
        if self.token is not None and not re.fullmatch(rf"[!-~]{{{_SHORTEST_TOKEN},}}", self.token):
            raise BadInput(f"A token must be at least {_SHORTEST_TOKEN} ASCII characters, with no spaces.")

    def refusal(self, headers: Headers) -> Response | None:
        # A page elsewhere can point its own name at loopback, but the browser then sends that name.
        if is_loopback(self.host) and not is_loopback(_name_in(headers.get("host", ""))):
            return PlainTextResponse("This server answers only to localhost and loopback addresses.\n", 400)
        if self.token and not compare_digest(
            _secret_in(headers.get("authorization", "")), self.token.encode()
        ):
            return PlainTextResponse(
                "This server needs its token: as the password, with any user name, or as a Bearer token.\n",
                401,
                {"WWW-Authenticate": 'Basic realm="Lossbook"'},
            )
        return None


def _name_in(host: str) -> str:
    found = re.fullmatch(r"(?:\[(.+)\]|([^:]+))(?::[0-9]+)?", host)
    return found[1] or found[2] if found else ""


def _secret_in(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode()
    try:
        return base64.b64decode(credentials).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


class Guard:
    """Middleware that guards every route, known or not."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._access.refusal(Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send_with_headers)
