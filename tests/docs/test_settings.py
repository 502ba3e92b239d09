import re
import tomllib

import pytest

from agent.settings import Settings
from tests.docs.manual import PAGES, ROOT, blocks, code_words, page, rows

TEXT = page("settings.md")
KEYED = [row for row in rows(TEXT) if "Key" in row]
VARIABLES = [name for row in rows(TEXT) for name in code_words(row.get("Variable", ""))]

READ_BY_LIBRARIES = {"NUMBA_CACHE_DIR", "PGPASSWORD", "PGPASSFILE"}
NOT_SETTINGS = {"PATH", "RIDEBOUND_DATA", "RIDEBOUND_NO_SKIPS"}  # the system's, and the test suite's


def variables_in_the_source():
    packages = ("agent", "messages", "planner", "ridebound", "simulator")
    for path in (path for package in packages for path in (ROOT / package).rglob("*.py")):
        source = path.read_text(encoding="utf-8")
        yield from re.findall(r'(?:environ\[|environ\.\w+\(|getenv\(|envvar=)\s*"(\w+)"', source)


def test_the_page_has_each_setting_once_and_no_other():
    assert sorted(row["Key"].strip("`") for row in KEYED) == sorted(Settings.model_fields)


@pytest.mark.parametrize("row", KEYED, ids=lambda row: row["Key"].strip("`"))
def test_a_row_has_the_real_variable_and_default(row):
    key = row["Key"].strip("`")
    default = Settings.model_fields[key].default
    assert row["Variable"] == f"`{Settings.model_config['env_prefix']}{key.upper()}`"
    assert row["Default"] == ("none" if default in (None, ()) else f"`{default}`")
    assert row["Meaning"]


def test_the_flags_are_those_of_the_agent(ridebound):
    shown = re.sub(r"\x1b\[[\d;]*m", "", ridebound("agent", "--help").out)
    flags = set(re.findall(r"^\W{0,4}(--[a-z-]+)", shown, re.MULTILINE))
    listed = {row["Key"].strip("`"): row["Flag"].strip("`") for row in KEYED if row["Flag"]}
    assert set(listed.values()) == flags - {"--help", "--settings", "--afresh"}
    assert listed == {key: "--" + key.replace("_", "-") for key in listed}


def test_the_page_has_each_variable_once_and_no_other():
    of_settings = {f"RIDEBOUND_{key.upper()}" for key in Settings.model_fields}
    of_compose = re.findall(r"(?<!\$)\$\{(\w+)", (ROOT / "deploy" / "compose.yaml").read_text())
    real = {*of_settings, *of_compose, *variables_in_the_source(), *READ_BY_LIBRARIES} - NOT_SETTINGS
    assert sorted(VARIABLES) == sorted(real)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_a_page_shows_only_settings_that_exist(path):
    text = path.read_text(encoding="utf-8")
    assert set(re.findall(r"RIDEBOUND_[A-Z_]*[A-Z]\b", text)) <= {*VARIABLES, *NOT_SETTINGS}
    for example in blocks(text, "toml"):
        Settings(**tomllib.loads(example))
