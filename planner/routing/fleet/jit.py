"""How the kernels are compiled and cached.

Kernels allocate nothing, so they do without Numba's reference counting. That makes them quicker both to
compile and to run.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from messages import times
from planner.routing import problem, solution

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

_COMPILED = re.compile(rb"@kernel|@entry|= record\(")
# Constants are compiled into the kernels, so the modules that define them count too.
SOURCES = (
    *sorted(path for path in Path(__file__).parent.glob("*.py") if _COMPILED.search(path.read_bytes())),
    *(Path(each.__file__ or "") for each in (problem, solution, times)),
)
_FINGERPRINT = hashlib.sha256(b"".join(path.read_bytes() for path in SOURCES)).hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls too, and keep it on disk with all that it calls."""
    # Numba notices an edit only in the function's own file, but it names the cache after the function.
    function.__qualname__ += f"_{_FINGERPRINT}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # There is nowhere to write a cache.
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


class _CompileListener(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], None]) -> None:
        self.announce = announce
        self.heard = False

    def on_start(self, _: object) -> None:
        if not self.heard:
            self.heard = True
            self.announce()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def announcing_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, before compiling begins, if anything in the block is not in the cache."""
    with event.install_listener("numba:compile", _CompileListener(announce)):
        yield
