"""What the desk asks of the agent. A command sent twice with one `id` is carried out once."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from messages.base import Message, Name
from messages.plan import Plan
from messages.times import Instant


class BaseCommand(Message):
    id: Name
    at: Instant


class Ready(BaseCommand):
    """The patient of a trip with a `ready` window became ready at `at`."""

    type: Literal["ready"]
    trip: Name


class Load(BaseCommand):
    """Replace a finished day with the next one."""

    type: Literal["load"]
    plan: Plan


Command = Annotated[Ready | Load, Field(discriminator="type")]

COMMAND: TypeAdapter[Command] = TypeAdapter(Command)
