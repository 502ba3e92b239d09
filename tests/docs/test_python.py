import ast
import importlib
import inspect
import re
import shutil

import pytest

from planner.temporal import Executor, Network, NotControllable, Z, check, dispatchable
from tests.docs.manual import PAGES, ROOT, blocks, code_words, page, rows

TEXT = page("python.md")
ROWS = list(rows(TEXT))
PACKAGES = code_words(TEXT.partition("## Packages")[2])

# What the manual of release 0.1.0 showed. Names may join the page, but none of these may leave it.
RELEASED = {
    "agent.journal.reader": "read_journal",
    "messages.scenario": "read_scenario",
    "planner.planning": "make_plan",
    "planner.rides.verify": "live_problems",
    "planner.roads.loading": "load_map",
    "planner.roads.travel": "Travel",
    "planner.temporal": """
        AFTER_Z Z check dispatchable read_network to_graphml UnsafeStep
        Network Network.points Network.constraints Network.links Network.decimals Network.require Network.link
        Constraint Constraint.kind Constraint.owner Link Link.kind Link.owner
        Verdict Verdict.controllable Verdict.conflict NotControllable NotControllable.conflict
        Conflict Conflict.shortfall Conflict.terms Conflict.network
        Term Term.bound Term.side Term.value Term.times Dispatchable Dispatchable.span
        Executor Executor.window Executor.windows Executor.decide Executor.execute Executor.observe
        Executor.now Executor.times Executor.finished Executor.copy
        Window Window.earliest Window.latest Decision Decision.time Decision.points
    """,
}
RELEASED_PACKAGES = """
    agent agent.core messages ridebound simulator planner planner.calibration planner.exports planner.intake
    planner.rides planner.roads planner.routing planner.temporal
"""


def names_in(row):
    """The row's own name, then each attribute that it shows."""
    name = row["Name"].strip("`").partition("(")[0]
    return [name, *(name + attribute for attribute in re.findall(r"`(\.\w+)", row["Is"]))]


LISTED = {(row["From"].strip("`"), name) for row in ROWS for name in names_in(row)}


def instances():
    """Of the classes whose attributes only an instance has."""
    network = Network()
    network.link(Z, "arrive", 10, 20)
    executor = Executor(dispatchable(network))
    network.require(Z, "arrive", high=15)
    with pytest.raises(NotControllable) as refusal:
        dispatchable(network)
    return {type(each): each for each in (network, executor, check(network), refusal.value)}


def find(module, name):
    first, _, attribute = name.partition(".")
    found = getattr(importlib.import_module(module), first)
    return getattr(instances().get(found, found), attribute) if attribute else found


def test_no_released_name_has_left_the_page():
    assert {(module, name) for module, names in RELEASED.items() for name in names.split()} - LISTED == set()
    assert set(RELEASED_PACKAGES.split()) <= set(PACKAGES)


@pytest.mark.parametrize(("module", "name"), sorted(LISTED))
def test_a_name_is_where_the_page_says(module, name):
    find(module, name)


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_imports(package):
    importlib.import_module(package)


@pytest.mark.parametrize("row", [row for row in ROWS if "(" in row["Name"]], ids=lambda row: names_in(row)[0])
def test_a_call_takes_the_arguments_that_the_page_shows(row):
    name, _, arguments = row["Name"].strip("`").partition("(")
    namespace = {}
    exec(f"def shown({arguments}: ...", namespace)
    shown = inspect.signature(namespace["shown"]).parameters
    real = inspect.signature(find(row["From"].strip("`"), name)).parameters
    positional = [key for key, each in shown.items() if each.kind is not each.KEYWORD_ONLY]
    assert [key for key in real if key != "self"][: len(positional)] == positional
    for key, each in shown.items():
        assert each.default in (each.empty, real[key].default)
    assert {key for key, each in real.items() if each.default is each.empty} - {"self"} <= shown.keys()


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_a_page_imports_only_listed_names(path):
    for example in blocks(path.read_text(encoding="utf-8"), "python"):
        for node in ast.walk(ast.parse(example)):
            if isinstance(node, ast.ImportFrom) and (node.module or "").partition(".")[0] in PACKAGES:
                assert {(node.module, alias.name) for alias in node.names} <= LISTED


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copytree(ROOT / "tests" / "fixtures" / "release-1" / "backup", tmp_path / "state")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for example in blocks(TEXT, "python"):
        exec(example, namespace)
    assert namespace["plan"].routes
    assert capsys.readouterr().out.startswith("1 ")
