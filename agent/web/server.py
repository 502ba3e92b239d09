"""Serves the application on the agent's own event loop."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import NamedTuple

import uvicorn

from agent.address import Address
from agent.settings import Settings
from agent.web.access import Fleets, WebState
from agent.web.app import create_app
from agent.web.tokens import Signer, desk_grant
from messages.errors import InputError

MAX_CONNECTIONS = 2_000
KEEP_ALIVE_S = 30
SHUTDOWN_S = 2


class Site(NamedTuple):
    local_url: str
    url: str
    """Where people reach it, which may be through a proxy."""
    signer: Signer

    @property
    def board_link(self) -> str:
        return self.signer.link(self.url, desk_grant())

    def notice(self, *, at_terminal: bool) -> str:
        """A service's output is kept as a log, so it gets a token only when there is no other yet."""
        if at_terminal or self.signer.new:
            return f"The board: {self.board_link}"
        return f"The board: {self.url} (`ridebound link` makes a link that opens it)"


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # signals are the agent's


@asynccontextmanager
async def serve_pages(fleets: Fleets, settings: Settings) -> AsyncIterator[Site]:
    assert settings.http is not None
    address = Address.parse(settings.http)
    # The port comes first: a run that fails here must not use up the one showing of the board's link.
    with _listen(address) as listener:
        web = WebState(fleets, Signer.from_settings(settings), settings.public_url)
        logging.getLogger("uvicorn.error").disabled = True  # it would quote strangers' requests
        config = uvicorn.Config(
            create_app(web),
            interface="asgi3",
            http="h11",  # it limits the size of headers
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            limit_concurrency=MAX_CONNECTIONS,
            timeout_keep_alive=KEEP_ALIVE_S,
            timeout_graceful_shutdown=SHUTDOWN_S,
        )
        server = _Server(config)
        serving = asyncio.create_task(server.serve([listener]))
        try:
            bound = address._replace(port=listener.getsockname()[1])
            yield Site(bound.url, settings.public_url or bound.url, web.signer)
        finally:
            web.closing.set()
            server.should_exit = True
            await serving


def _listen(address: Address) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        listener = socket.create_server(address, family=family, backlog=MAX_CONNECTIONS)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(
            f"--http: cannot listen on {address.host}:{address.port}: {cause}; choose another address or port"
        ) from None
    # asyncio sets this only on sockets that it made, and without it each answer waits for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
