import re
from pathlib import Path


def test_the_example_in_the_manual_holds():
    manual = (Path(__file__).parents[3] / "docs" / "temporal.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    names = {}
    exec(example, names)
    assert names["executor"].times == {"Z": 0, "leave": 22, "arrive": 39}
