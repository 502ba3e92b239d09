"""What the commands print. Start at the module of the command that you are reading.

- `plans`: a timetable, and the search's progress line
- `keeping`: what planning again has changed
- `checks`, `calibration`, `simulation`, `replays`: the result of each of those commands
- `commentary`: the demo, told as it happens
"""

import json
import re
import sys
from collections.abc import Mapping


def printable(text: str) -> str:
    """Names from a file cannot move a terminal's cursor, nor fail on one that lacks their letters."""
    encoding = sys.stdout.encoding or "utf-8"
    text = text.encode(encoding, "backslashreplace").decode(encoding)
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def print_json(document: Mapping[str, object] | str) -> None:
    """One line, with JSON's own escapes for all but ASCII, so that it is the same in every locale.

    A string is JSON already.
    """
    text = document if isinstance(document, str) else json.dumps(document)
    print(re.sub(r"[^\x00-\x7f]+", lambda letters: json.dumps(letters[0])[1:-1], text), flush=True)


def print_notes(*notes: str) -> None:
    """On standard error, which leaves standard output to the result."""
    for note in notes:
        print(printable(note), file=sys.stderr)
