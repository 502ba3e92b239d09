"""When a careless driver errs, and when their phone dies. Each kind of mistake has its own seeded stream."""

from collections import Counter
from collections.abc import Collection, Sequence
from random import Random
from typing import Literal, NamedTuple, get_args

from messages.times import MINUTE, SECOND
from planner.rides.rules import NEVER

Mistake = Literal["wrong-presses", "missing-presses", "swapped-stops", "late-presses", "dead-phones"]
Remedy = Literal["press", "undo", "none"]

MISTAKES: tuple[Mistake, ...] = get_args(Mistake)

# For each press, or for each drive.
CHANCES: dict[Mistake, float] = {
    "wrong-presses": 0.06,
    "missing-presses": 0.15,
    "swapped-stops": 0.25,
    "late-presses": 0.15,
    "dead-phones": 0.1,
}
NOTICED_AFTER = 5 * SECOND, 90 * SECOND
LATE_BY = 30 * SECOND, 10 * MINUTE
DIES_AFTER = 0, 5 * MINUTE
DEAD_FOR = 10 * MINUTE, 90 * MINUTE


class WrongPress(NamedTuple):
    stop: str
    remedy: Remedy
    noticed_after: int


class LatePress(NamedTuple):
    by: int
    stored: bool
    """It was made in time and is sent late. Otherwise it is made late, and has that time."""


class Mistakes:
    def __init__(self, kinds: Collection[str], seed: str) -> None:
        self._streams = {kind: Random(f"{seed}/{kind}") for kind in MISTAKES if kind in kinds}
        self.made: Counter[str] = Counter()
        self.stores_presses = False
        """The dead phone has only lost its signal, and sends its presses if that comes back."""
        self._dead = (0, 0)
        self._habits = Random(f"{seed}/no-shows")

    def wrong_press(self, ahead: Sequence[str]) -> WrongPress | None:
        if not ahead or (dice := self._occurs("wrong-presses")) is None:
            return None
        stop = ahead[0] if dice.random() < 0.5 else dice.choice(ahead)
        return WrongPress(stop, dice.choice(get_args(Remedy)), dice.randint(*NOTICED_AFTER))

    def misses_press(self) -> bool:
        return self._occurs("missing-presses") is not None

    def late_press(self) -> LatePress | None:
        dice = self._occurs("late-presses")
        return LatePress(dice.randint(*LATE_BY), dice.random() < 0.5) if dice else None

    def swaps(self) -> bool:
        return self._occurs("swapped-stops") is not None

    def reports_no_show(self) -> bool:
        return self._habits.random() < 0.5

    def set_out(self, now: int) -> None:
        """A phone may die on any drive."""
        if now >= self._dead[1] and (dice := self._occurs("dead-phones")):
            dies = now + dice.randint(*DIES_AFTER)
            self._dead = dies, NEVER if dice.random() < 0.4 else dies + dice.randint(*DEAD_FOR)
            self.stores_presses = dice.random() < 0.5

    def alive_at(self, now: int) -> int:
        """The first time from `now` at which the phone works, or NEVER."""
        return self._dead[1] if self._dead[0] <= now < self._dead[1] else now

    def _occurs(self, kind: Mistake) -> Random | None:
        dice = self._streams.get(kind)
        if dice is None or dice.random() >= CHANCES[kind]:
            return None
        self.made[kind] += 1
        return dice
