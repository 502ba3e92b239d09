import ast
import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from planner.routing.fleet import jit

CALLEE = "from jit import kernel\n@kernel\ndef answer(): return {}\n"
CALLER = """
from callee import answer
from jit import announcing_compile, entry

@entry
def ask(): return answer()

with announcing_compile(lambda: print("compiling")):
    print(ask())
"""


def test_a_compile_is_announced_once_and_happens_again_when_a_callee_changes(tmp_path):
    shutil.copy(jit.__file__, tmp_path)
    (tmp_path / "caller.py").write_text(CALLER)

    def run(answer):
        (tmp_path / "callee.py").write_text(CALLEE.format(answer))
        command = [sys.executable, "-B", "-c", "import caller"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
        return subprocess.check_output(command, env=environment, text=True).split()

    assert [run(1), run(1), run(2)] == [["compiling", "1"], ["1"], ["compiling", "2"]]


def test_the_fingerprint_covers_every_module_that_a_kernel_takes_a_name_from():
    used = set()
    for path in Path(jit.__file__).parent.glob("*.py"):
        tree = ast.parse(path.read_text())
        ours = [
            node
            for node in tree.body
            if isinstance(node, ast.ImportFrom) and node.module.startswith(("planner", "messages"))
        ]
        homes = {alias.name: node.module for node in ours for alias in node.names}
        names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        if names & {"kernel", "entry"}:
            used |= {Path(import_module(homes[name]).__file__) for name in names & homes.keys()}
    assert {path.name for path in used} >= {"problem.py", "times.py"}
    assert used <= set(jit.SOURCES)
