"""Splits a heading or a code into known words, however it is spelt, spaced or run together."""

import re
from collections.abc import Mapping

from planner.intake import cells

UNKNOWN = "?"
"""Put before a word that the vocabulary lacks."""

MAX_LETTERS = 200
MAX_WORDS_IN_PHRASE = 5

_POSSESSIVE = re.compile(r"['\u2019][sS](?![a-z])")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")


class Vocabulary:
    """Each word with its other spellings. A phrase is written without its spaces: `levelofservice`."""

    def __init__(self, spellings: Mapping[str, str]) -> None:
        self.known = frozenset(spellings)
        self._words = {word: word for word in spellings} | {
            spelling: word for word, others in spellings.items() for spelling in others.split()
        }

    def words(self, text: str) -> list[str]:
        spaced = _CAMEL_CASE.sub(" ", _POSSESSIVE.sub("", text[:MAX_LETTERS])).replace("#", " number ")
        tokens = _TOKEN.findall(cells.plain(spaced))
        words: list[str] = []
        while tokens:
            count, found = self._first_words(tokens)
            words += found
            del tokens[:count]
        return words

    def _first_words(self, tokens: list[str]) -> tuple[int, list[str]]:
        """The words of the longest known phrase at the start, and how many tokens it takes."""
        for count in range(min(MAX_WORDS_IN_PHRASE, len(tokens)), 0, -1):
            # The `s` of `Max Ride (s)` is a unit, and no plural.
            if (count == 1 or tokens[count - 1] != "s") and (word := self._word("".join(tokens[:count]))):
                return count, [word]
        return 1, self._run_together(tokens[0]) or [UNKNOWN + tokens[0]]

    def _word(self, spelling: str) -> str | None:
        singular = spelling.removesuffix("s") if len(spelling) > 2 else spelling
        return self._words.get(spelling) or self._words.get(singular)

    def _run_together(self, token: str) -> list[str] | None:
        """The fewest known words that spell the token, as in `attendantcount`."""
        splits: dict[int, list[str]] = {0: []}
        for end in range(2, len(token) + 1):
            ways = [
                [*before, word]
                for start, before in splits.items()
                if end - start > 1 and (word := self._word(token[start:end]))
            ]
            if ways:
                splits[end] = min(ways, key=len)
        return splits.get(len(token))
