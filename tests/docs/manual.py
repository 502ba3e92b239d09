"""Reading the manual's Markdown."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def prose(text):
    return re.sub(r"^```.*?^```", "", text, flags=re.DOTALL | re.MULTILINE)


def code_words(text):
    return re.findall(r"`([^`]+)`", text)


def rows(text):
    """Every row of every table, as a dictionary by heading."""
    for table in re.findall(r"(?:^\|.*\n)+", prose(text), re.MULTILINE):
        lines = [[cell.strip() for cell in line[1:-1].split("|")] for line in table.splitlines()]
        yield from (dict(zip(lines[0], cells, strict=True)) for cells in lines[2:])
