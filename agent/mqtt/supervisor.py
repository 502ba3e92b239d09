"""Runs a command until standard input closes, which it does however the parent dies.

A line on standard input asks for a gentle stop. The first argument, unless empty, is a folder to delete if
the parent dies. Run as a script, with the standard library alone.
"""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

GRACE_S = 3
_PR_SET_PDEATHSIG = 1


def _die_with_the_supervisor() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _stop_when_told(child: "subprocess.Popen[bytes]", orphaned: threading.Event) -> None:
    if os.read(0, 1):
        child.terminate()
        time.sleep(GRACE_S)
    else:
        orphaned.set()  # it goes at once, since its successor needs the port and the store
    child.kill()


def main(scratch: str, command: list[str]) -> int:
    os.umask(0o077)
    # A service supervisor signals every process at once, but the agent needs its broker to say goodbye.
    signal.signal(signal.SIGTERM, lambda *_: None)
    child = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        preexec_fn=_die_with_the_supervisor if sys.platform == "linux" else None,
    )
    orphaned = threading.Event()
    threading.Thread(target=_stop_when_told, args=(child, orphaned), daemon=True).start()
    code = child.wait()
    if scratch and orphaned.is_set():
        shutil.rmtree(scratch, ignore_errors=True)
    return code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
