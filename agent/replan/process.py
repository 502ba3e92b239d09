"""The agent's end of the search's process, which serves all of its fleets, one job at a time."""

import asyncio
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Self

import structlog

from agent.core import SearchJob, SearchResult
from messages.errors import InputError
from messages.plan import Plan

SEARCH_PATIENCE_S = 120
MAP_PATIENCE_S = 3_600

log = structlog.get_logger()


class SearchDied(Exception):
    """The process ended or hung. The next job starts another."""


class SearchFailed(Exception):
    """The search raised, and would again. The message says where, and holds nothing of the job."""


class SearchProcess:
    """Use it in `async with`. Without a map or a model, the process starts with the first job."""

    def __init__(self, map_path: Path | None = None, model_path: Path | None = None) -> None:
        self.has_map = map_path is not None
        self._paths = [path and str(path) for path in (map_path, model_path)]
        self._process: subprocess.Popen[bytes] | None = None
        # One thread, so that exchanges keep their order even if a task that awaits one is cancelled.
        self._thread = ThreadPoolExecutor(1, "search")
        self._closed = False

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    async def __aenter__(self) -> Self:
        if any(self._paths):
            try:
                if problem := await asyncio.wrap_future(self._thread.submit(self._start)):
                    raise InputError(problem)
            except BaseException:
                await self.__aexit__()
                raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._closed = True
        if self._process is not None:
            self._process.kill()
        await asyncio.wrap_future(self._thread.submit(self._end))
        self._thread.shutdown()

    async def answer(self, job: SearchJob) -> SearchResult | None:
        """None if the search needs the job's plan first."""
        word, body = await self._ask(b"job " + job.as_json(), SEARCH_PATIENCE_S)
        return SearchResult.model_validate_json(body) if word == b"outcome" else None

    async def give(self, plan: Plan, edition: str) -> None:
        routes = []
        for route in plan.routes:
            routes.append(route.model_dump_json(exclude_none=True))
            await asyncio.sleep(0)  # a whole plan at once would hold up the drivers
        rest = plan.model_dump_json(exclude={"routes", "backdrop"}, exclude_none=True)
        line = f'plan {edition} {{"routes":[{",".join(routes)}],{rest[1:]}'
        word, _ = await self._ask(line.encode(), MAP_PATIENCE_S)
        if word == b"off_the_map":
            log.warning(
                "plan_is_off_the_map", fleet=plan.scenario.fleet, cure="give --map the plan's own map"
            )

    async def _ask(self, line: bytes, patience_s: float) -> tuple[bytes, bytes]:
        def exchange() -> tuple[bytes, bytes]:
            if self._process is None and self._start():
                log.error("map_or_model_unusable", cure="restore the file, and restart the agent")
            return self._exchange(line, patience_s)

        return await asyncio.wrap_future(self._thread.submit(exchange))

    def _start(self) -> str | None:
        """What is wrong with the map or the model, if anything. The search then goes on without."""
        if self._closed:
            raise SearchDied
        command = [sys.executable, "-P", "-m", "agent.replan.worker"]
        try:
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        except OSError as error:
            raise SearchDied from error
        _, answer = self._exchange(b"open " + json.dumps(self._paths).encode(), MAP_PATIENCE_S)
        problem: str | None = json.loads(answer)
        return problem

    def _exchange(self, line: bytes, patience_s: float) -> tuple[bytes, bytes]:
        process, answer = self._process, b""
        assert process and process.stdin and process.stdout
        watchdog = threading.Timer(patience_s, process.kill)
        watchdog.start()
        with suppress(OSError):
            process.stdin.write(line + b"\n")
            process.stdin.flush()
            answer = b"" if self._closed else process.stdout.readline()
        watchdog.cancel()
        if not answer.endswith(b"\n"):
            self._end()
            raise SearchDied
        word, _, body = answer.partition(b" ")
        if word == b"failed":
            raise SearchFailed(json.loads(body))
        return word, body

    def _end(self) -> None:
        if (process := self._process) is not None:
            self._process = None
            with suppress(OSError), process:
                process.kill()
