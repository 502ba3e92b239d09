import os
import shutil
import subprocess
import sys

from planner.routing.fleet import compiling

CALLEE = "from compiling import kernel\n@kernel\ndef answer(): return {}\n"
CALLER = """
from callee import answer
from compiling import announcing_compile, entry

@entry
def ask(): return answer()

with announcing_compile(lambda: print("compiling")):
    print(ask())
"""


def test_a_compile_is_announced_once_and_happens_again_when_a_callee_changes(tmp_path):
    shutil.copy(compiling.__file__, tmp_path)
    (tmp_path / "caller.py").write_text(CALLER)

    def run(answer):
        (tmp_path / "callee.py").write_text(CALLEE.format(answer))
        command = [sys.executable, "-B", "-c", "import caller"]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output(command, env=environment, text=True).split()

    assert [run(1), run(1), run(2)] == [["compiling", "1"], ["1"], ["compiling", "2"]]
