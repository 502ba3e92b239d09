"""Where replayed decisions differ from the recorded ones."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

from pydantic import BaseModel, ConfigDict

from messages.errors import Location, field_path
from messages.schedules import Decision, Reply, Schedule, TripUpdate


class Difference(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    file: str
    sequence: int
    """The record's number in its journal."""
    input: str
    """The record's kind."""
    about: str
    """Such as `schedule of van-1`."""
    field: str
    """Empty where a whole decision is missing on one side."""
    recorded: Any
    replayed: Any


Mismatch = tuple[str, str, Any, Any]


def mismatches(
    recorded: Sequence[Decision], replayed: Sequence[Decision], *, revisions: bool
) -> Iterator[Mismatch]:
    """What each is about, its field, and its two values."""
    if [each.payload() for each in recorded] == [each.payload() for each in replayed]:
        return
    exclude = None if revisions else {"revision"}
    then, now = _by_subject(recorded), _by_subject(replayed)
    for subject in then | now:
        for old, new in zip_longest(then.get(subject, ()), now.get(subject, ())):
            if old is None or new is None:
                yield subject, "", _gist(old), _gist(new)
                continue
            both = (each.model_dump(mode="json", exclude=exclude) for each in (old, new))
            for place, *values in _unequal((), *both):
                yield subject, field_path(place), values[0], values[1]


def unlike_plans(recorded: BaseModel, given: BaseModel) -> Iterator[Mismatch]:
    both = (each.model_dump(mode="json", exclude={"backdrop"}) for each in (recorded, given))
    for place, old, new in _unequal((), *both):
        # Names, notes and addresses stay out of reports, and whole routes would drown them.
        shown = place[-1] not in ("name", "notes", "address") and "tags" not in place
        old, new = (value if shown and not isinstance(value, dict | list) else "..." for value in (old, new))
        yield "plan", field_path(place), old, new


def _by_subject(decisions: Sequence[Decision]) -> dict[str, list[Decision]]:
    subjects: dict[str, list[Decision]] = {}
    for decision in decisions:
        subjects.setdefault(_subject(decision), []).append(decision)
    return subjects


def _subject(decision: Decision) -> str:
    if isinstance(decision, Schedule):
        return f"schedule of {decision.vehicle}"
    if isinstance(decision, TripUpdate):
        return f"update of {decision.trip}"
    return f"reply to {decision.id}" if isinstance(decision, Reply) else f"{decision.kind} alert"


def _gist(decision: Decision | None) -> str | None:
    return None if decision is None else getattr(decision, "message", "published")


def _unequal(place: Location, old: Any, new: Any) -> Iterator[tuple[Location, Any, Any]]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _unequal((*place, key), old.get(key), new.get(key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _unequal((*place, index), *pair)
    else:
        yield place, _brief(old), _brief(new)


def _brief(value: Any) -> Any:
    """A list of stops, trips or vehicles is known by its ids."""
    if isinstance(value, list) and value and all(isinstance(it, dict) and "id" in it for it in value):
        return " ".join(item["id"] for item in value)
    return value
