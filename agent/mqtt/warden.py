"""Runs a command until standard input closes, which it does however the parent dies.

A line on standard input asks for a gentle stop. Run as a script, with the standard library alone.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time

GRACE_S = 3
_PR_SET_PDEATHSIG = 1


def _die_with_the_warden() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _stop_when_told(child: "subprocess.Popen[bytes]") -> None:
    if os.read(0, 1):
        child.terminate()
        time.sleep(GRACE_S)
    # An orphan goes at once, since its successor needs the port and the store.
    child.kill()


def main(command: list[str]) -> int:
    os.umask(0o077)
    # A service supervisor signals every process at once, but the agent needs its broker to say goodbye.
    signal.signal(signal.SIGTERM, lambda *_: None)
    child = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        preexec_fn=_die_with_the_warden if sys.platform == "linux" else None,
    )
    threading.Thread(target=_stop_when_told, args=(child,), daemon=True).start()
    return child.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
