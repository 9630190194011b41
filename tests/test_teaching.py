"""The vignettes and the README run, and show what their text says that they show."""

import re
from pathlib import Path

import pytest

import clash_grf as cg
from docs import notebooks

ROOT = Path(__file__).parent.parent

#: What each vignette's text takes for granted in its outputs, in order.
SHOWN = {
    "1": ["STOP", "CROSSED", "not crossed", "age > 75 and sex = female"],
    "2": ["continue", "continue", "delta was 0.1", "STOP", "AGREES", "STOP (final)"],
    "3": ["CONTINUE", "another arm (Lev)", "(True,", "CONTINUE", "no signal"],
    "4": ["STOP", "not crossed", "platform = android and device = old"],
    "5": ["age > 70 and kidney_disease = yes", "a new test", "Whole population"],
    "6": ["delta 0.4", "8 looks", "Pocock-type spending"],
    "7": ["All that was recomputed agrees", "harm_probability", "True"],
    "8": ["unmeasured", "No harmed group was detected"],
}


def text_of(notebook):
    parts = (
        output.get("text") or output["data"]["text/plain"]
        for output in notebooks.outputs(notebook)
    )
    return " ".join(" ".join(parts).split())


def in_order(phrases, text):
    return re.search(".*".join(map(re.escape, phrases)), text)


@pytest.mark.needs_r("grf", "survival", "reticulate")
@pytest.mark.parametrize("number", SHOWN)
def test_a_vignette_runs_and_bears_out_its_text(number):
    (path,) = (v for v in notebooks.VIGNETTES if v.name.startswith(number))
    notebook = notebooks.run(notebooks.read(path))
    assert in_order(SHOWN[number], text_of(notebook)), text_of(notebook)
    outputs = notebooks.outputs(notebook)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if output.get("name") == "stderr"]


def test_no_vignette_is_left_out():
    assert [path.name.split("-")[0] for path in notebooks.VIGNETTES] == list(SHOWN)


@pytest.mark.needs_r("grf")
def test_the_readme_shows_its_example_s_real_output():
    readme = ROOT / "README.md"
    shown = re.search(r"```text\n(.*?)```", readme.read_text("utf-8"), re.DOTALL)[1]
    passages = [" ".join(passage.split()) for passage in shown.split("...")]
    printed = text_of(notebooks.run(notebooks.read(readme)))
    assert in_order(passages, printed), printed


def test_the_api_reference_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    listed = re.findall(
        r"\.\. auto\w+:: clash_grf\.(\w+)(?:\(\))?$", page, re.MULTILINE
    )
    assert sorted(listed) == cg.__all__
