"""The search's own process. It keeps the interpreter lock, maps and NumPy away from the drivers' schedules.

It reads a line and answers with one, each a word and JSON. It ends when its standard input closes, which
that does however the agent dies.
"""

import gc
import json
import os
import signal
import sys
import threading
from pathlib import Path
from queue import SimpleQueue

from agent.live.jobs import JOB
from agent.live.search import Search
from agent.logs import whereabouts
from messages.errors import InputError
from messages.plan import Plan
from planner.calibration.model import TravelModel, read_model
from planner.roads.loading import load_map
from planner.roads.road_map import RoadMap

NICENESS = 10


class Worker:
    def __init__(self) -> None:
        self._map: RoadMap | None = None
        self._model: TravelModel | None = None
        self._searches: dict[str, Search] = {}

    def answer(self, word: bytes, body: bytes) -> tuple[bytes, bytes]:
        try:
            if word == b"open":
                return self._open(*json.loads(body))
            return self._take_plan(body) if word == b"plan" else self._search(body)
        except Exception as error:
            return b"failed", json.dumps(whereabouts(error)).encode()

    def _open(self, map_path: str | None, model_path: str | None) -> tuple[bytes, bytes]:
        try:
            self._model = read_model(Path(model_path)) if model_path else None
            self._map = load_map(map_path) if map_path else None
        except InputError as error:
            return b"unusable", json.dumps(str(error)).encode()
        return b"done", b"null"

    def _take_plan(self, body: bytes) -> tuple[bytes, bytes]:
        edition, _, document = body.partition(b" ")
        gc.unfreeze()
        plan = Plan.model_validate_json(document)
        search = self._searches[plan.scenario.fleet] = Search(plan, edition.decode(), self._map, self._model)
        gc.collect()
        gc.freeze()
        return b"off_the_map" if search.off_the_map else b"done", b"null"

    def _search(self, body: bytes) -> tuple[bytes, bytes]:
        job = JOB.validate_json(body)
        search = self._searches.get(job.fleet)
        if search is None or not search.knows(job.edition):
            return b"unknown", b"null"
        return b"outcome", search.answer(job).payload()


def _listen(lines: SimpleQueue[bytes]) -> None:
    for line in sys.stdin.buffer:
        lines.put(line)
    os._exit(0)  # also in the middle of a search


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the agent, which then closes the pipe
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    # Whatever a library prints must not be taken for an answer.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    lines: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(lines,), daemon=True).start()
    worker = Worker()
    while True:
        word, _, body = lines.get().partition(b" ")
        answers.write(b" ".join(worker.answer(word, body)) + b"\n")
        answers.flush()


if __name__ == "__main__":
    main()
