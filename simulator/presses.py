"""What a careless driver's app sends, in place of the reports that were due."""

from collections.abc import Sequence
from datetime import tzinfo
from itertools import count

from agent.core import Arrival, Departure, Desk
from messages.commands import NoShow, Undo
from messages.times import to_instant
from planner.rides.rules import NEVER
from simulator.mistakes import Mistakes

Press = Arrival | Departure | Desk


class Presses:
    def __init__(self, vehicle: str, zone: tzinfo, mistakes: Mistakes, seed: str) -> None:
        self.misled_at: str | None = None
        """The last stop at which a wrong press went unnoticed, so that the driver believes the app."""
        self._vehicle, self._zone, self._mistakes = vehicle, zone, mistakes
        self._ids = (f"{seed}/{number}"[-100:] for number in count(1))
        self._owed: list[Press] = []
        self._owed_at = NEVER
        self._unsent: list[tuple[int, Press]] = []

    @property
    def wakes_at(self) -> int:
        return min([self._owed_at, *(at for at, _ in self._unsent)])

    def report(self, due: Arrival | Departure, ahead: Sequence[str]) -> None:
        """`ahead` are the stops that could be pressed by mistake."""
        now = due.at
        self._catch_up(now)
        if due.stop == self.misled_at or self._mistakes.misses_press():
            return
        if wrong := self._mistakes.wrong_press(ahead):
            self._make(now, Arrival(due.vehicle, now, wrong.stop, due.revision))
            if wrong.remedy == "none":
                self.misled_at = due.stop
                return
            self._owed, self._owed_at = [due], now + wrong.noticed_after
            if wrong.remedy == "undo":
                at = to_instant(now, self._zone)
                undo = Undo(id=next(self._ids), at=at, type="undo", vehicle=due.vehicle, stop=wrong.stop)
                self._owed.insert(0, Desk(undo))
        elif (late := self._mistakes.late_press()) is None:
            self._make(now, due)
        elif late.stored:
            self._make(now, due, held_for=late.by)
        else:
            self._owed, self._owed_at = [due], now + late.by

    def no_show(self, now: int, trip: str) -> None:
        self._catch_up(now)
        at = to_instant(now, self._zone)
        command = NoShow(id=next(self._ids), at=at, type="no_show", trip=trip, driver=self._vehicle)
        self._make(now, Desk(command))

    def take(self, now: int) -> list[Press]:
        """Those that leave the phone now."""
        if self._owed_at <= now:
            self._catch_up(now)
        due = [press for at, press in self._unsent if at <= now]
        self._unsent = [(at, press) for at, press in self._unsent if at > now]
        if (alive := self._mistakes.alive_at(now)) == now:
            return due
        if self._mistakes.stores_presses and alive != NEVER:
            self._unsent += [(alive, press) for press in due]
        return []

    def _catch_up(self, now: int) -> None:
        """An app offers its presses in order, so one that is owed comes before the next."""
        owed, self._owed, self._owed_at = self._owed, [], NEVER
        for press in owed:
            self._make(now, press if isinstance(press, Desk) else press._replace(at=now))

    def _make(self, now: int, press: Press, held_for: int = 0) -> None:
        self._unsent.append((now + held_for, press))
