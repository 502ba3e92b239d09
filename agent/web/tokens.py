"""Signed tokens (JWT, HS256). Nothing is stored but the secret, so any agent that has it accepts them."""

import hmac
import secrets
import time
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Literal, Self

import jwt
from pydantic import BaseModel, ConfigDict, ValidationError

from agent.journal.folder import SECRET_FILE
from agent.settings import Settings
from messages.errors import InputError
from messages.files import decode, read_bytes, write_whole
from messages.scenario import Scenario, Trip

MIN_SECRET_LENGTH = 32
MAX_SECRET_BYTES = 4_096
MAX_TOKEN_LENGTH = 4_096
TOKENS_REMEMBERED = 10_000
BOARD_DAYS = 30

Role = Literal["desk", "driver", "patient"]
PAGES: dict[Role, str] = {"desk": "", "driver": "driver", "patient": "patient"}


class BadToken(Exception):
    """The message is for whoever holds it."""


class Grant(BaseModel):
    """What a token reaches."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    v: Literal[1] = 1
    """The version of this format."""
    role: Role
    fleet: str | None = None
    """Null in a desk's token for every fleet."""
    sub: str | None = None
    """The driver's vehicle, or the patient's trip."""
    seal: str | None = None
    """Ties a patient's token to one day, one person and one home, since trip ids are used again."""
    rehearsal: bool | None = None
    """A patient's token was made during a rehearsal, and so may show one."""
    exp: int
    """When it expires, in seconds since 1970 on the wall clock."""

    @property
    def expires(self) -> datetime:
        return datetime.fromtimestamp(self.exp, UTC)


class Signer:
    def __init__(self, secret: str, *, new: bool = False) -> None:
        self._secret = secret
        # Pages ask again and again with one token. Only its expiry has to be checked each time.
        self._verified = lru_cache(TOKENS_REMEMBERED)(self._verify)
        self.new = new
        """The secret was made just now, so nobody has a token yet."""

    @classmethod
    def from_settings(cls, settings: Settings, *, create: bool = True) -> Self:
        """With the secret that is given, or else the state's. A first run makes one."""
        if settings.http_secret is not None:
            return cls(_long_enough(settings.http_secret.get_secret_value(), "http_secret"))
        path = settings.http_secret_file or (settings.state and settings.state / SECRET_FILE)
        if path is not None and (settings.http_secret_file or path.exists()):
            return cls(_long_enough(decode(read_bytes(path, limit=MAX_SECRET_BYTES), str(path)), str(path)))
        secret = secrets.token_urlsafe(MIN_SECRET_LENGTH)
        if settings.database is not None:
            from agent.journal.postgres import shared_secret

            if shared := shared_secret(settings.database, secret if create else None):
                return cls(shared, new=shared == secret)
        if not create:
            raise InputError(
                f"{path or settings.database or 'the settings'}: no secret is there; give the --state or "
                "the --settings of an agent that has run with --http"
            )
        if path is not None:
            write_whole(path, secret + "\n")
        return cls(secret, new=True)

    def sign(self, grant: Grant) -> str:
        claims = grant.model_dump(exclude_none=True)
        return jwt.encode(claims, self._secret, "HS256", headers={"typ": None})

    def read(self, token: str) -> Grant:
        grant = self._verified(token[:MAX_TOKEN_LENGTH])
        if grant.exp <= time.time():
            raise BadToken("This link has expired. Ask for a new one.")
        return grant

    def _verify(self, token: str) -> Grant:
        try:
            return Grant.model_validate(jwt.decode(token, self._secret, ["HS256"], {"verify_exp": False}))
        except (jwt.InvalidTokenError, ValidationError):
            raise BadToken("This link is not valid. Open it again, whole, or ask for a new one.") from None

    def seal(self, scenario: Scenario, trip: Trip, home: str | None = None) -> str:
        """`home` is where the trip was booked from, if that may not be its origin."""
        home = home or scenario.places[trip.origin].address or trip.origin
        return self._digest(f"home\n{scenario.date}\n{trip.id}\n{trip.name or trip.destination}\n{home}")

    def seal_without_home(self, scenario: Scenario, trip: Trip) -> str:
        """As in the links of earlier releases."""
        return self._digest(f"seal\n{scenario.date}\n{trip.id}\n{trip.name or trip.destination}")

    def _digest(self, whose: str) -> str:
        return hmac.new(self._secret.encode(), whose.encode(), "sha256").hexdigest()[:16]

    def link(self, base_url: str, grant: Grant) -> str:
        """The token is in the fragment, which browsers send to no server and put in no referrer."""
        return f"{base_url.rstrip('/')}/{PAGES[grant.role]}#token={self.sign(grant)}"


def desk_grant(fleet: str | None = None, days: float = BOARD_DAYS) -> Grant:
    return Grant(role="desk", fleet=fleet, exp=int((datetime.now(UTC) + timedelta(days=days)).timestamp()))


def _long_enough(secret: str, source: str) -> str:
    secret = secret.strip()
    if len(secret) < MIN_SECRET_LENGTH:
        raise InputError(
            f"{source}: is too short for a secret; give at least {MIN_SECRET_LENGTH} random characters, "
            "such as those from `openssl rand -hex 32`"
        )
    return secret
