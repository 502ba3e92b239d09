"""The agent's settings. The command line wins over the environment, and that over the TOML file."""

import re
import tomllib
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import EnvSettingsSource, SettingsError

from agent.address import Address
from agent.clock import ClockPolicy
from agent.journal.postgres_url import PostgresUrl, is_postgres
from agent.logs import LogFormat, LogLevel
from agent.mqtt.access import Access
from agent.mqtt.trackers import Tracker
from agent.replan.coordinator import Reassign
from messages.base import Name
from messages.errors import InputError, problems_of, suggestion
from messages.files import MEGABYTE, decode, read_bytes
from messages.uplink import UplinkInterval

MAX_SETTINGS_BYTES = 5 * MEGABYTE

_PATHS = {"state", "map", "model", "mqtt_password_file", "mqtt_ca_file", "mqtt_cert_file", "mqtt_key_file"}
_PATHS |= {"http_secret_file", "postgres_password_file"}
_PATHS |= {"uplink_password_file", "uplink_ca_file", "uplink_cert_file", "uplink_key_file"}


class Settings(Access):
    broker: str | None = Field(None, repr=False)
    """Left out, the embedded broker is started."""
    state: Path | None = None
    """Left out, nothing outlives the process. A PostgreSQL URL leaves it None, and sets `database`."""
    postgres_password_file: Path | None = None
    lease_s: Annotated[float, Field(ge=1, le=300)] = 3
    """How long after an agent's last heartbeat the others take its fleets."""
    keep_days: Annotated[float, Field(ge=0, le=36_500)] | None = None
    """How long finished days stay in the journal. Left out, for ever. So too `keep_positions_days`."""
    keep_positions_days: Annotated[float, Field(ge=0, le=36_500)] | None = None
    metrics: str | None = None
    """HOST:PORT, for Prometheus."""
    clock: ClockPolicy = "auto"
    embedded_port: Annotated[int, Field(ge=0, le=65_535)] | None = None
    """Left out, it is the port that this state last had, else 1883 if free. 0 is the last, else any."""
    embedded_host: str = "127.0.0.1"
    """Any but a loopback address needs `mqtt_username` and a password."""
    vehicle: Name | None = None
    """Run this vehicle's route alone."""
    uplink: str | None = Field(None, repr=False)
    """The backend's broker. Its other settings are as the `mqtt_` ones."""
    uplink_username: str | None = None
    uplink_password: SecretStr | None = None
    uplink_password_file: Path | None = None
    uplink_ca_file: Path | None = None
    uplink_cert_file: Path | None = None
    uplink_key_file: Path | None = None
    uplink_interval_s: UplinkInterval = 5
    map: Path | None = None
    """For bookings at new places. So is `model`."""
    model: Path | None = None
    reassign: Reassign = "offer"
    http: str | None = None
    """HOST:PORT. Left out, no pages are served."""
    http_secret: SecretStr | None = None
    """Signs the tokens. Left out with `http_secret_file`, one is made and kept in the state folder."""
    http_secret_file: Path | None = None
    public_url: str | None = None
    """The address at which people reach the pages, for their links."""
    log_level: LogLevel = "info"
    log_format: LogFormat = "text"
    trackers: tuple[Tracker, ...] = ()

    _database_url: SecretStr | None = None

    @cached_property
    def database(self) -> PostgresUrl | None:
        url = self._database_url
        return None if url is None else PostgresUrl(url.get_secret_value(), self.postgres_password_file)

    @model_validator(mode="wrap")
    @classmethod
    def _a_database_is_no_folder(cls, values: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(values, dict) or not is_postgres(values.get("state")):
            return validate(values)
        settings = validate(values | {"state": None})
        settings._database_url = SecretStr(values["state"])
        return settings

    @field_validator("state", mode="before")
    @classmethod
    def _a_folder(cls, state: object) -> object:
        if isinstance(state, str) and "://" in state:
            raise ValueError("should be a folder, or a postgresql:// URL")
        return state

    @field_validator("http", "metrics")
    @classmethod
    def _an_address(cls, http: str | None) -> str | None:
        if http is not None:
            Address.parse(http)
        return http

    @field_validator("embedded_host")
    @classmethod
    def _an_ip_address(cls, host: str) -> str:
        try:
            return str(ip_address(host))
        except ValueError:
            raise ValueError("should be an IP address of this computer, or 0.0.0.0 for all") from None

    @field_validator("public_url")
    @classmethod
    def _a_web_address(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"https?://[^\s/?#][^\s?#]*", url):
            raise ValueError("should be like https://rides.example.org")
        return url

    @model_validator(mode="after")
    def _one_vehicle_for_each_device(self) -> Self:
        devices = Counter((tracker.source, tracker.device) for tracker in self.trackers)
        for (_, device), count in devices.items():
            if count > 1:
                raise ValueError(f"trackers: the device {device!r} is listed {count} times; keep one")
        return self


def read_settings(path: Path | None = None, **given: object) -> Settings:
    """`given` are the command line's values, with None for those left out."""
    written = {} if path is None else _read_toml(path)
    given = {name: value for name, value in given.items() if value is not None}
    try:
        environment = EnvSettingsSource(Settings)()
        values: dict[str, Any] = written | environment | given
        return Settings(**values)
    except SettingsError:
        raise InputError(
            "RIDEBOUND_TRACKERS: is not a JSON list; write trackers in a settings file"
        ) from None
    except ValidationError as error:
        lines = []
        for details, problem in zip(error.errors(), problems_of(error), strict=True):
            name = str(details["loc"][0]) if details["loc"] else "trackers"
            source = f"RIDEBOUND_{name.upper()}" if name in environment else path
            lines.append(f"{f'--{name}' if name in given else source}: {problem}")
        raise InputError("\n".join(lines)) from None


def _read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, limit=MAX_SETTINGS_BYTES), str(path))
    try:
        written = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    known = Settings.model_fields
    for key, value in written.items():
        if key not in known:
            cure = suggestion(key, known) or f"; use {', '.join(known)}"
            raise InputError(f"{path}: {key}: is not a known key{cure}")
        if key in _PATHS and isinstance(value, str) and "://" not in value:
            written[key] = path.parent / Path(value).expanduser()
    return written
