"""Logs, on standard error. They hold ids, and never a name, an address, a tag, a position or a payload."""

import logging
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import structlog
from structlog.typing import FilteringBoundLogger

from messages.schedules import Alert, Decision, Reply, Schedule

LogLevel = Literal["debug", "info", "warning", "error", "off"]
LogFormat = Literal["text", "json"]


def configure_logs(level: LogLevel = "info", form: LogFormat = "text") -> None:
    as_text = structlog.dev.ConsoleRenderer(colors=False, pad_level=False, repr_native_str=True)
    renderer = structlog.processors.JSONRenderer() if form == "json" else as_text
    threshold = logging.CRITICAL if level == "off" else level.upper()
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(threshold),
        logger_factory=lambda *_: _StandardError(),
    )


class _StandardError:
    def write(self, line: str) -> None:
        try:
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
        except OSError:
            pass  # a log on a full disk must not stop the dispatching

    debug = info = warning = error = write


def log_decisions(log: FilteringBoundLogger, decisions: Iterable[Decision]) -> None:
    """Sentences are left out, since they may name a patient."""
    for decision in decisions:
        if isinstance(decision, Schedule):
            log.debug(
                "schedule", vehicle=decision.vehicle, revision=decision.revision, status=decision.status
            )
        elif isinstance(decision, Alert):
            ids = decision.model_dump(include={"kind", "vehicle", "trip", "limit", "by_s"}, exclude_none=True)
            log.warning("alert", **ids)
        elif isinstance(decision, Reply):
            log.info("reply", command=decision.id, accepted=decision.accepted)


def traceback_summary(error: BaseException) -> str:
    """An error's type and the lines that led to it, without its message, which may hold anything."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = " > ".join(f"{Path(at.filename).name}:{at.lineno}" for at in frames)
    return f"{type(error).__name__} at {lines}"
