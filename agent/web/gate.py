"""What every request passes first: the token, the limits on rate and size, and the protective headers.

It comes before the routes, so that no route can forget it and no stranger's body is read.
"""

import asyncio
import time
from urllib.parse import quote

import structlog
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from agent.logs import traceback_summary
from agent.mqtt.decoding import MAX_COMMAND_BYTES
from agent.web.tokens import BadToken, Grant, Signer
from messages.events import MAX_EVENT_BYTES

MAX_KEYS = 10_000


class RateLimit:
    def __init__(self, per_second: float, burst: int) -> None:
        self._per_second, self._burst = per_second, burst
        self._buckets: dict[str, tuple[float, float]] = {}

    def spend(self, key: str) -> bool:
        """False if the key has used up its share for now."""
        now = time.monotonic()
        left, then = self._buckets.pop(key, (self._burst, now))
        left = min(self._burst, left + (now - then) * self._per_second)
        self._buckets[key] = (left - 1 if left >= 1 else left), now
        if len(self._buckets) > MAX_KEYS:
            del self._buckets[next(iter(self._buckets))]  # the one that has been quiet for longest
        return left >= 1


OPENAPI_PATH = "/api/openapi.json"
PROBES = ("/healthz", "/readyz")
BODY_PATIENCE_S = 60

# Requests a second, and the burst. Many phones may share one address, so pages get the most.
RATES = {"desk": (50, 300), "driver": (5, 60), "patient": (2, 30), "refused": (5, 100), "open": (100, 1_000)}

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types worker"
)
HEADERS = [
    (b"content-security-policy", POLICY.encode()),
    (b"referrer-policy", b"no-referrer"),
    (b"x-content-type-options", b"nosniff"),
    (b"x-robots-tag", b"noindex"),
    (b"cross-origin-opener-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"permissions-policy", b"geolocation=(self), camera=(), microphone=()"),
]

log = structlog.get_logger()


class Gate:
    def __init__(self, app: ASGIApp, signer: Signer) -> None:
        self._app, self._signer = app, signer
        self._allowances = {who: RateLimit(*rate) for who, rate in RATES.items()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        private = scope["path"].startswith("/api/") and scope["path"] != OPENAPI_PATH
        started = False

        async def send_protected(message: Message) -> None:
            nonlocal started
            if message["type"] == "http.response.start":
                started = True
                caching = b"cache-control", b"no-store" if private else b"no-cache"
                message["headers"] = [*message["headers"], *HEADERS, caching]
            await send(message)

        try:
            limit = self._admit(scope, private)
            await self._app(scope, _limited(receive, Headers(scope=scope), limit), send_protected)
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            await answer(scope, receive, send_protected)
        except Exception as error:
            log.error("request_failed", error=traceback_summary(error))  # its message may quote the request
            if not started:
                await JSONResponse({"detail": "The agent failed."}, 500)(scope, receive, send_protected)

    def _admit(self, scope: Scope, private: bool) -> int:
        """The most bytes that the request's body may have."""
        address = (scope.get("client") or ("",))[0]
        if not private:
            if scope["path"] not in PROBES:
                self._spend("open", address)
            return 0
        grant = scope["grant"] = self._grant(Headers(scope=scope), address)
        self._spend(grant.role, f"{grant.fleet}\n{grant.sub}\n{grant.exp}")
        # Routes are matched before decoding, so that an id with a slash in it is one segment.
        scope["path"] = quote(scope["raw_path"], safe="/%")
        desk_command = grant.role == "desk" and scope["path"].split("/")[4:] == ["commands"]
        return MAX_COMMAND_BYTES if desk_command else MAX_EVENT_BYTES

    def _grant(self, headers: Headers, address: str) -> Grant:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        reason = "This needs a token. Send it as `Authorization: Bearer TOKEN`."
        if scheme.lower() == "bearer":
            try:
                return self._signer.read(token.strip())
            except BadToken as error:
                reason = str(error)
        # Only refusals count against the address, so a stranger behind the same proxy locks nobody out.
        self._spend("refused", address)
        raise HTTPException(401, reason, {"WWW-Authenticate": "Bearer"})

    def _spend(self, who: str, key: str) -> None:
        if not self._allowances[who].spend(key):
            raise HTTPException(429, "Too many requests. Wait a moment.", {"Retry-After": "1"})


def _limited(receive: Receive, headers: Headers, limit: int) -> Receive:
    too_large = HTTPException(413, f"The body is larger than the limit of {limit:,} bytes.")
    if int(headers.get("content-length", 0)) > limit:
        raise too_large
    size, complete = 0, False
    deadline = asyncio.get_running_loop().time() + BODY_PATIENCE_S

    async def receive_limited() -> Message:
        nonlocal size, complete
        try:
            async with asyncio.timeout_at(None if complete else deadline):
                message = await receive()
        except TimeoutError:
            raise HTTPException(408, f"The body did not arrive within {BODY_PATIENCE_S} s.") from None
        size, complete = size + len(message.get("body", b"")), not message.get("more_body")
        if size > limit:
            raise too_large
        return message

    return receive_limited
