"""The one error for bad input, and plain wording for pydantic's complaints."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import islice

from pydantic import ValidationError
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

MAX_PROBLEMS_SHOWN = 50

Location = Sequence[str | int]
FieldProblem = tuple[Location, str]


class InputError(ValueError):
    """Bad input. The message names the file, the place in it, the cause and the cure."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A "did you mean" ending for a message, or nothing if no known word is near."""
    spellings = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), spellings, n=1)
    return f"; did you mean {spellings[nearest[0]]!r}?" if nearest else ""


def listed(names: Iterable[str], most: int = MAX_PROBLEMS_SHOWN) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def field_path(location: Location) -> str:
    """`("trips", 0, "pickup")` as `trips[0].pickup`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")


def problems_of(error: ValidationError) -> list[str]:
    """One line for each problem. Values are left out, since they may be a patient's."""
    return [
        f"{field_path(details['loc'])}: {_cause(details)}" if details["loc"] else _cause(details)
        for details in error.errors(include_url=False, include_input=False)
    ]


def refusal(source: str, error: ValidationError) -> InputError:
    """Every problem that validation found in `source`, as one error."""
    found = error.errors(include_url=False, include_input=False)
    # Pydantic calls a list too short when it is the entries that are wrong.
    parents = {details["loc"][:depth] for details in found for depth in range(len(details["loc"]))}
    problems = [
        problem
        for details, problem in zip(found, problems_of(error), strict=True)
        if details["type"] != "too_short" or details["loc"] not in parents
    ]
    lines = [f"{source}: {problem}" for problem in problems[:MAX_PROBLEMS_SHOWN]]
    if len(problems) > MAX_PROBLEMS_SHOWN:
        lines.append(f"{source}: and {len(problems) - MAX_PROBLEMS_SHOWN} more problems")
    return InputError("\n".join(lines))


def refuse_lines(lines: Iterable[str]) -> None:
    """Raise the first of these problems as one error, if there are any."""
    if shown := list(islice(lines, MAX_PROBLEMS_SHOWN)):
        raise InputError("\n".join(shown))


def refuse(problems: Iterable[FieldProblem]) -> None:
    """Raise the problems, if there are any, each at its own field."""
    errors = [
        InitErrorDetails(
            type=PydanticCustomError("ridebound", "{cause}", {"cause": cause}), loc=tuple(place), input=None
        )
        for place, cause in problems
    ]
    if errors:
        raise ValidationError.from_exception_data("input", errors)


def _cause(details: ErrorDetails) -> str:
    if details["type"] == "missing":
        return "is required, but missing"
    if details["type"] in ("model_type", "dict_type", "model_attributes_type"):
        return "should be an object, written {...}"
    if details["type"] in ("tuple_type", "list_type"):
        return "should be a list, written [...]"
    if details["type"] in ("too_short", "too_long"):
        sizes = details["ctx"]
        if "min_length" in sizes:
            return f"has {sizes['actual_length']:,} entries, and needs at least {sizes['min_length']:,}"
        return f"has more than the {sizes['max_length']:,} entries that it may have"
    if details["type"].startswith("date_"):
        return "is not a date; write it as 2027-01-11"
    return details["msg"].removeprefix("Value error, ").removeprefix("Input ")
