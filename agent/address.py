"""Where the pages or the metrics are served."""

from typing import NamedTuple, Self

LOOPBACK = "127.0.0.1"


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """`HOST:PORT` or `[IPv6]:PORT`. A port alone is on this machine only."""
        host, _, port = text.strip().rpartition(":")
        if "/" in host or not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65_535):
            raise ValueError("should be HOST:PORT, such as 127.0.0.1:8080")
        return cls(host.strip("[]") or LOOPBACK, int(port))

    @property
    def url(self) -> str:
        host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(self.host, self.host)
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}"
