"""Reading files as people save them, and writing files whole or not at all."""

import codecs
import json
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from messages.errors import InputError, refusal

MEGABYTE = 1_000_000
MAX_JSON_BYTES = 200 * MEGABYTE
MAX_PASSWORD_BYTES = 65_535

Model = TypeVar("Model", bound=BaseModel)

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, *, limit: int) -> bytes:
    """The file's content. One of more than `limit` bytes is refused."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            content = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / MEGABYTE:g} MB")
    return content


def read_password(path: Path) -> str:
    return decode(read_bytes(path, limit=MAX_PASSWORD_BYTES), str(path)).rstrip("\r\n")


def unicode_encoding(content: bytes) -> str:
    """The encoding that a byte-order mark or the zero bytes of UTF-16 show, or else UTF-8."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if content[:1] == b"\0" else "utf-8"


def decode(content: bytes, source: str) -> str:
    """Text in any Unicode encoding. A legacy code page is refused, because it cannot be told for sure."""
    try:
        return content.decode(unicode_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}: line {line}: is not UTF-8 text; save the file as UTF-8") from None


def parse_json(text: str, source: str, *, parse_float: Callable[[str], Any] = float) -> Any:
    """JSON, refusing a key given twice, since one of its values would be lost."""

    def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            seen: set[str] = set()
            for key, _ in pairs:
                if key in seen:
                    raise InputError(f"{source}: the key {key!r} is given twice in one object; keep one")
                seen.add(key)
        return members

    if not text.strip():
        raise InputError(f"{source}: is empty")
    try:
        return json.loads(text, object_pairs_hook=unique_keys, parse_float=parse_float)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}: line {error.lineno}, column {error.colno}: is not valid JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError(f"{source}: is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{source}: holds a number with too many digits") from None


def read_json(path: Path, *, limit: int = MAX_JSON_BYTES) -> Any:
    return parse_json(decode(read_bytes(path, limit=limit), str(path)), str(path))


def validate(model: type[Model], data: object, source: str) -> Model:
    """`data` as a `model`, or an error that lists every problem in `source`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise refusal(source, error) from None


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step, readable by its owner alone, since most files here name patients."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a pipe or a device must not be replaced
            return
        target = path.resolve()
        descriptor, draft = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            Path(draft).replace(target)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
