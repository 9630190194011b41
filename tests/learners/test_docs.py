import re
import sys
from pathlib import Path
from types import ModuleType

PAGE = Path(__file__).parents[2] / "docs" / "learners.md"


def test_the_examples_run_and_the_own_learner_finds_the_harmed_group(monkeypatch):
    module = ModuleType("learners_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for code in re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        exec(code, vars(module))
    harmed = (module.data.age > 75) & (module.data.sex == "female")
    weight = module.look.rows.weight
    assert weight[harmed].mean() > 5 * weight[~harmed].mean()
