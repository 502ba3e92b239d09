"""Where a broker is, and the credentials and certificates that reach it."""

import copy
import ssl
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import unquote, urlsplit

from pydantic import SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from messages.errors import InputError
from messages.files import read_password

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class Access(BaseSettings):
    """Read from RIDEBOUND_MQTT_USERNAME and so on."""

    model_config = SettingsConfigDict(
        env_prefix="RIDEBOUND_", env_ignore_empty=True, coerce_numbers_to_str=True, hide_input_in_errors=True
    )

    mqtt_username: str | None = None
    mqtt_password: SecretStr | None = None
    mqtt_password_file: Path | None = None
    mqtt_ca_file: Path | None = None
    """The authority that signed the broker's certificate. Left out, the system's are trusted."""
    mqtt_cert_file: Path | None = None
    mqtt_key_file: Path | None = None

    def password(self) -> str | None:
        if self.mqtt_password is not None:
            return self.mqtt_password.get_secret_value()
        return None if self.mqtt_password_file is None else read_password(self.mqtt_password_file)

    def tls_context(self) -> ssl.SSLContext:
        path = self.mqtt_ca_file
        try:
            context = ssl.create_default_context(cafile=path)
            if (path := self.mqtt_cert_file) is not None:
                # An empty passphrase, or OpenSSL would wait for one at the terminal.
                context.load_cert_chain(path, self.mqtt_key_file, password="")
        except OSError as error:
            raise InputError(
                f"{path}: cannot be used for TLS: {error.strerror}; give PEM files, with no passphrase"
            ) from None
        return context


class Login(NamedTuple):
    username: str | None
    password: str | None


class Broker:
    """A checked broker URL. Its text never holds credentials."""

    may_connect: Callable[[], bool] | None = None

    def __init__(self, url: str, access: Access | None = None) -> None:
        # The URL is not repeated in errors, since it may hold a password.
        cure = "write it like mqtt://localhost:1883, with mqtt, mqtts, ws or wss"
        try:
            parts = urlsplit(url.strip())
            self.port = parts.port or DEFAULT_PORTS[parts.scheme]
            self.host = (parts.hostname or "").encode("idna").decode()
        except (ValueError, KeyError):
            raise InputError(f"the broker's URL has a bad scheme, host or port; {cure}") from None
        if parts.scheme not in DEFAULT_PORTS or not self.host:
            raise InputError(f"the broker's URL has a bad scheme or no host; {cure}")
        self.scheme = parts.scheme
        self.websocket = parts.scheme in ("ws", "wss")
        self.path = (parts.path or "/mqtt") + (f"?{parts.query}" if parts.query else "")
        access = access or Access()
        self.login = Login(
            unquote(parts.username) if parts.username else access.mqtt_username,
            unquote(parts.password) if parts.password else access.password(),
        )
        if self.login.password is not None and self.login.username is None:
            raise InputError("the broker's password is given without a user; set RIDEBOUND_MQTT_USERNAME")
        self.tls = access.tls_context() if parts.scheme in ("mqtts", "wss") else None

    def only_while(self, may_connect: Callable[[], bool]) -> Self:
        """The same broker, for a client whose id another agent may have taken over."""
        guarded = copy.copy(self)
        guarded.may_connect = may_connect
        return guarded

    @cached_property
    def url(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def __repr__(self) -> str:
        return self.url
