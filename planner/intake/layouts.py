"""How a kind of table is recognised: which field each column holds, by its heading's words and its values.

A heading fits a rule only if the rule accounts for every word in it, so `Actual Pickup Time` is never taken
for `Pickup Time`. The user's own mapping comes before every rule.
"""

import json
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from messages.errors import InputError, suggestion
from planner.intake import cells
from planner.intake.cells import Cell
from planner.intake.sheets import column_letters
from planner.intake.vocabulary import UNKNOWN, Vocabulary


class Column(NamedTuple):
    position: int
    title: str
    words: frozenset[str]
    """Of its heading. All that the vocabulary lacks are one `?`."""
    values: Collection[Cell] = ()
    """Each once, and none empty."""
    is_unique: bool = False
    """Every row has a value of its own."""

    def has(self, words: str) -> bool:
        """Whether the heading has any of these."""
        return not self.words.isdisjoint(words.split())

    def mostly(self, test: Callable[[Cell], object]) -> bool:
        return 0 < len(self.values) <= 2 * sum(bool(test(value)) for value in self.values)

    def only(self, test: Callable[[Cell], object]) -> bool:
        return bool(self.values) and all(map(test, self.values))


class Rule(NamedTuple):
    field: str
    must: str
    """The words that the heading must have. Of `a|b`, either will do."""
    may: str = ""
    """The others that it may have. `?` stands for any that the vocabulary lacks."""
    holds: Callable[[Column], bool] | None = None
    """For a heading that is not enough by itself."""


class Doubt(NamedTuple):
    """Why a column that no rule fits cannot be passed over."""

    cause: str
    guess: str | None
    """The field to offer in the lines to paste."""


Fields = dict[int, str]
"""By the position of the column."""


@dataclass(frozen=True)
class Layout:
    """A kind of table. Subclasses look at the columns together, and say which may not be passed over."""

    headings: Mapping[str, Sequence[str]]
    """Each field, with headings that stand for it whatever the rules say. Messages show the first."""
    required: Sequence[str | tuple[str, ...]] = ()
    """Fields that must have a column. Of a tuple, any one will do."""
    vocabulary: Vocabulary = field(default_factory=lambda: Vocabulary({}))
    rules: Sequence[Rule] = ()
    """The first that fits counts."""
    fillers: str = ""
    """Words that any heading may have."""
    ranks: Mapping[str, int] = field(default_factory=dict)
    """Of a field's columns, a row takes the first filled one by the sum of these. Equals must agree."""
    several: Collection[str] = ()
    """Fields whose columns are all kept, as `notes`, `notes 2` and so on."""
    rows_sampled: int | None = 1_000
    """How many rows' values are looked at. None is all."""
    captioned: bool = False
    """Whether lines such as `Device: van-1` may stand above and between the rows."""

    def settle(self, columns: Sequence[Column], fields: Fields, mapped: Collection[int]) -> None:
        """Change `fields` where a column's meaning depends on the others. The user chose those `mapped`."""

    def doubt(self, column: Column, read: Collection[str]) -> Doubt | None:
        """For a column that is not read. `read` has the fields that are, and those already guessed."""
        return None

    def fits(self, rule: Rule, words: frozenset[str]) -> bool:
        choices = [choice.split("|") for choice in rule.must.split()]
        allowed = {word for choice in choices for word in choice}.union(f"{rule.may} {self.fillers}".split())
        return words <= allowed and not any(map(words.isdisjoint, choices))

    def lacking(self, read: Collection[str]) -> list[tuple[str, ...]]:
        choices = ((choice,) if isinstance(choice, str) else choice for choice in self.required)
        return [choice for choice in choices if not any(name in read for name in choice)]


class ColumnMapping(NamedTuple):
    """The user's own headings with their fields. None leaves a column unread. `column F` is a heading too."""

    fields: Mapping[str, str | None]
    in_scenario: bool = False
    """Whether they come from a scenario's `manifest.columns`, and not from `--column`."""

    @classmethod
    def of_flags(cls, flags: Iterable[str]) -> "ColumnMapping":
        fields: dict[str, str | None] = {}
        for flag in flags:
            title, equals, name = (part.strip() for part in flag.rpartition("="))
            if not equals or not title:
                raise InputError(f"--column: {cells.shown(flag)} should be HEADING=FIELD, or HEADING=null")
            fields[title] = None if name.lower() in ("", "null") else name
        return cls(fields)

    @property
    def setting(self) -> str:
        return "the scenario's manifest.columns" if self.in_scenario else "--column"

    def to_paste(self, fields: Mapping[str, str | None]) -> str:
        if self.in_scenario:
            return lines_to_paste("columns", {**self.fields, **fields})
        flags = (f"--column {shlex.quote(f'{title}={name or NULL}')}" for title, name in fields.items())
        return "  " + " ".join(flags)


NULL = "null"
NO_MAPPING = ColumnMapping({})


def lines_to_paste(key: str, entries: Mapping[str, object]) -> str:
    """One key of a scenario's `manifest`, as JSON with a line for each entry."""
    lines = (json.dumps({name: value}, ensure_ascii=False)[1:-1] for name, value in entries.items())
    return f'  "{key}": {{\n    ' + ",\n    ".join(lines) + "\n  }"


class Recognised(NamedTuple):
    columns: dict[str, list[int]]
    """For each field its columns, the preferred one first."""
    ranks: dict[int, int]
    doubts: dict[int, Doubt]


class Recogniser:
    """A layout with one user's mapping."""

    def __init__(self, layout: Layout, mapping: ColumnMapping, source: str) -> None:
        for name in mapping.fields.values():
            if name is not None and name not in layout.headings:
                cure = suggestion(name, layout.headings) or f"; use one of {', '.join(layout.headings)}"
                raise InputError(f"{source}: {mapping.setting}: {name!r} is not a field{cure}")
        self.layout = layout
        self._own = {heading_key(title): name for title, name in mapping.fields.items()}
        self._exact = {cells.key(title): name for name, titles in layout.headings.items() for title in titles}
        self._names = {cells.key(name): name for name in layout.headings}
        self._fitting: dict[str, tuple[frozenset[str], list[Rule]]] = {}

    def knows(self, title: str) -> bool:
        """Whether the text is a heading, even with no values to go by."""
        key = heading_key(title)
        known = key in self._own or key in self._exact or key in self._names
        return known or any(rule.holds is None for rule in self._read(title)[1])

    def recognise(self, titles: Sequence[str], values: Sequence[Collection[Cell]], rows: int) -> Recognised:
        layout = self.layout
        columns = [
            Column(position, title, self._read(title)[0], held, len(held) == rows)
            for position, (title, held) in enumerate(zip(titles, values, strict=True))
        ]
        mapped = {
            column.position: self._own[key]
            for column in columns
            for key in (heading_key(column.title), heading_key(by_letter(column.position)))
            if key in self._own
        }
        found = ((column.position, mapped.get(column.position, self._field(column))) for column in columns)
        fields = {position: name for position, name in found if name}
        layout.settle(columns, fields, mapped)
        unread = [column for column in columns if column.position not in fields.keys() | mapped.keys()]
        chosen = {name for name in mapped.values() if name not in layout.several}
        fields = {at: name for at, name in fields.items() if at in mapped or name not in chosen}
        ranks = {at: sum(layout.ranks.get(word, 0) for word in columns[at].words) for at in fields}
        read, doubts = set(fields.values()), {}
        for column in unread:
            if column.values and (doubt := layout.doubt(column, read)):
                doubts[column.position] = doubt
                read.add(doubt.guess or "")
        return Recognised(self._by_field(fields, ranks), ranks, doubts)

    def _by_field(self, fields: Fields, ranks: dict[int, int]) -> dict[str, list[int]]:
        by_field: dict[str, list[int]] = {}
        for position in sorted(fields, key=lambda at: (ranks[at], at)):
            name = fields[position]
            if name in self.layout.several and name in by_field:
                name = f"{name} {len(each_of(name, by_field)) + 1}"
            by_field.setdefault(name, []).append(position)
        return by_field

    def _field(self, column: Column) -> str | None:
        key, rules = heading_key(column.title), self._read(column.title)[1]
        named = self._names.get(key)
        # A field's own name is a heading, but in plain words it is for the field's rules to judge.
        if "_" not in column.title and any(rule.field == named for rule in rules):
            named = None
        fitting = (rule.field for rule in rules if rule.holds is None or rule.holds(column))
        return self._exact.get(key) or named or next(fitting, None)

    def _read(self, title: str) -> tuple[frozenset[str], list[Rule]]:
        """A heading's words, and the rules that they fit."""
        if title not in self._fitting:
            layout = self.layout
            words = frozenset(
                UNKNOWN if word[0] == UNKNOWN else word for word in layout.vocabulary.words(title)
            )
            rules = layout.rules if words - {UNKNOWN} else ()
            self._fitting[title] = words, [rule for rule in rules if layout.fits(rule, words)]
        return self._fitting[title]


def heading_key(title: str) -> str:
    return cells.key(title[:200]) or title


def by_letter(position: int) -> str:
    """What a mapping calls a column that has no heading of its own."""
    return f"column {column_letters(position)}"


def each_of(name: str, columns: Collection[str]) -> list[str]:
    """The names under which the columns of one of a layout's `several` fields are kept."""
    names = [name] if name in columns else []
    while names and (following := f"{name} {len(names) + 1}") in columns:
        names.append(following)
    return names
