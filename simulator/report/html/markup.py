"""HTML built so that text is escaped unless it is already markup."""

from collections.abc import Iterable
from html import escape


class Markup(str):
    """Text that is HTML already."""


Child = str | Iterable["Child"]


def tag(name: str, /, *children: Child, **attributes: object) -> Markup:
    """In an attribute's name `_` stands for `-`, and a last one is dropped. None and False leave it out."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None and value is not False
    )
    return Markup(f"<{name}{listed}>{_joined(children)}</{name}>")


def _joined(child: Child) -> str:
    if isinstance(child, str):
        return child if isinstance(child, Markup) else escape(child)
    return "".join(map(_joined, child))
