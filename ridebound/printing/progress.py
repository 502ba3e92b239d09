"""The search's progress on standard error: one changing line in a terminal, or ten lines in a log."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from simulator.report.text import counted

if TYPE_CHECKING:
    from planner.routing.fleet.run import SearchProgress

_LINES_IN_A_LOG = 10
_CLEAR_LINE = "\r\x1b[K"


class ProgressLine:
    def __init__(self, trips: int) -> None:
        self._trips = trips
        self._live = sys.stderr.isatty()
        self._last_step: int | None = None

    def __call__(self, progress: SearchProgress) -> None:
        if progress.stage == "compiling":
            self.clear()
            print(
                "Compiling the search. This happens once, outside the time limit.",
                file=sys.stderr,
                flush=True,
            )
            return
        step = int(progress.fraction * _LINES_IN_A_LOG)
        line = (
            f"{progress.fraction:4.0%}  {progress.served:,} of {counted(self._trips, 'trip')}, "
            f"{counted(progress.vehicles, 'vehicle')}, {progress.metres / 1_000:,.1f} km"
        )
        if self._last_step is None:
            print("Searching. Ctrl-C keeps the best plan so far.", file=sys.stderr)
        if self._live:
            print(_CLEAR_LINE + line, end="", file=sys.stderr, flush=True)
        elif step != self._last_step:
            print(line, file=sys.stderr, flush=True)
        self._last_step = step

    def clear(self) -> None:
        if self._live:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
