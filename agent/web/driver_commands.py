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
        sentences.insert(0, reply.reason if _names_nobody_else(command, reply.reason) else "Call the desk.")
    return Outcome(accepted=reply.accepted, reason=" ".join(sentences) or None)


def _names_nobody_else(command: DriverCommand, refusal: str) -> bool:
    """A search's refusal may name other vehicles' patients, so only those known to be safe are passed on."""
    if isinstance(command, NoShow):
        return refusal.startswith(("Wait until ", f"{command.trip}'s pick-up is further on;"))
    return isinstance(command, Undo)
