"""A driver's command on its way to the core, and what the driver may be told of the reply."""

from hashlib import sha256

from agent.web.views import Outcome
from messages.commands import NoShow, Ready, Undo
from messages.schedules import Reply

DriverCommand = NoShow | Ready | Undo


def as_from(vehicle: str, command: DriverCommand) -> DriverCommand:
    """With the fields that are the agent's to set, whatever the body said."""
    # A driver's ids are kept apart, so that none can take or answer for one of the desk's.
    own_id = "driver-" + sha256(f"{vehicle}\n{command.id}".encode()).hexdigest()[:24]
    driver = {"driver": vehicle} if isinstance(command, NoShow) else {}
    return command.model_copy(update={"id": own_id, "ignored": (), "repeated": False, **driver})


def outcome_of(command: DriverCommand, reply: Reply, ignored: tuple[str, ...]) -> Outcome:
    sentences = [f"The key {key!r} is not known, and was ignored." for key in ignored]
    if not reply.accepted:
        # A search's refusal may name other vehicles' patients, so only the core's own are passed on.
        names_nobody_else = isinstance(command, Undo) or reply.cause is not None
        sentences.insert(0, reply.reason if names_nobody_else else "Call the desk.")
    return Outcome(
        accepted=reply.accepted,
        reason=" ".join(sentences) or None,
        cause=reply.cause,
        wait_until=reply.wait_until,
    )
