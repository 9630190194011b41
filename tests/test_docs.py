"""Each page's Python examples run as written, in order, in an empty folder."""

import re
import sys
from pathlib import Path
from types import ModuleType

import matplotlib.pyplot as plt
import pytest

PYTHON = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)
#: Comments directly below a `print` give what it prints.
PRINTED = re.compile(r"^ *print\(.*\n((?:# .*\n)+)", re.MULTILINE)
PAGES = [
    page
    for page in sorted((Path(__file__).parent.parent / "docs").glob("*.md"))
    if PYTHON.search(page.read_text("utf-8"))
]
#: Every other page must run where there is no R.
NEEDS_R = {"choosing", "forests", "r-and-python", "time-to-event"}


def the_own_learner_finds_the_harmed_group(page):
    harmed = (page.data.age > 75) & (page.data.sex == "female")
    weight = page.look.rows.weight
    assert weight[harmed].mean() > 5 * weight[~harmed].mean()


#: What a page's text claims of the names that its examples leave behind.
CLAIMS = {"learners": the_own_learner_finds_the_harmed_group}


def as_case(page):
    marks = [pytest.mark.needs_r("grf", "survival")] if page.stem in NEEDS_R else []
    return pytest.param(page, id=page.stem, marks=marks)


@pytest.mark.parametrize("page", [*map(as_case, PAGES)])
def test_a_page_s_examples_run_and_print_what_it_says(
    page, tmp_path, monkeypatch, capsys, request
):
    # Dataclasses and pickles look for a class's module by name.
    module = ModuleType("page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(lambda: plt.close("all"))
    text = page.read_text("utf-8")
    for block in PYTHON.finditer(text):
        lines_above = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(lines_above + block[1], page, "exec"), vars(module))
        printed = " ".join(capsys.readouterr().out.split())
        for comment in PRINTED.findall(block[1]):
            assert " ".join(re.sub("(?m)^#", "", comment).split()) in printed
    if page.stem in CLAIMS:
        CLAIMS[page.stem](module)


def test_the_pages_that_this_file_names_have_examples():
    assert {*NEEDS_R, *CLAIMS} <= {page.stem for page in PAGES}
