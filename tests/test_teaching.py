"""The vignettes and the README run, and show what their text says that they show."""

import re
from pathlib import Path

import pytest

import clash_grf as cg
from docs import notebooks

ROOT = Path(__file__).parent.parent

#: What each vignette's text takes for granted in its outputs, in order.
SHOWN = {
    1: ["STOP", "scan", "not crossed", "CROSSED", "age > 75 and sex = female"],
    2: ["REVIEW wild-values", "continue", "delta was 0.1", "AGREES", "STOP (final)"],
    3: ["NO HARM DETECTED", "(Lev)", "'everyone'", "NO HARM DETECTED"],
    4: ["STOP", "platform = android and device = old", "CROSSED"],
    5: ["'scan'", "and kidney_disease = yes", "a new test", "Whole population"],
    6: ["Method.paper()", "Pocock type", "Pocock-type spending"],
    7: ["All that was recomputed agrees", "harm_probability", "True"],
    8: ["oracle 1.0", "'continue'"],
    9: ["REVIEW", "haemolysed", "STOP falls High", "group: AGE > 75", "AGREES"],
    10: ["'scan'", "and diabetes = yes", "'continue'", "False", "weighted alone"],
}

PICTURE = r"figures/[\w-]+\.png"
VERDICTS = re.compile(
    r"\b(?:STOP|REVIEW|CONTINUE|NO HARM DETECTED|CROSSED"
    r"|(?:DIS)?AGREES|True|False)\b"
    r"|(?<=')(?:stop|review|continue|scan|weighted|pooled)(?=')"
    rf"|{PICTURE}"
)

each_vignette = pytest.mark.parametrize(
    "vignette", notebooks.VIGNETTES, ids=lambda path: path.stem
)


def text_of(notebook):
    parts = (
        output.get("text") or output["data"]["text/plain"]
        for output in notebooks.outputs(notebook)
    )
    return " ".join(" ".join(parts).split())


def in_order(phrases, text):
    return re.search(".*".join(map(re.escape, phrases)), text)


def gist(markdown):
    """The verdicts and pictures among a cell's outputs, without the figures.

    Last digits vary between machines, and so do grf's splits.
    """
    return bool(markdown), VERDICTS.findall(" ".join(markdown.split()))


def figures(text, label):
    """The two numbers that follow a row's label."""
    return map(float, re.search(rf"{label} ([\d.]+) ([\d.]+)", text).groups())


def delta_matters_under_the_published_method_alone(text):
    paper, default = zip(figures(text, "delta 0.05"), figures(text, " 0.2"))
    return paper[1] > 2 * paper[0] and abs(default[1] - default[0]) < 0.15


def each_test_wins_on_its_own_shape(text):
    power = [float(p) for p in re.findall(r"(?:scan|weighted) alone ([\d.]+)", text)]
    return power[0] > power[1] and power[2] < power[3]


#: What a vignette's text concludes from its simulations.
CONCLUDED = {
    6: delta_matters_under_the_published_method_alone,
    10: each_test_wins_on_its_own_shape,
}


def bears_out_its_text(vignette, outputs):
    text, number = " ".join(" ".join(outputs).split()), notebooks.number(vignette)
    return in_order(SHOWN[number], text) and CONCLUDED.get(number, bool)(text)


@pytest.mark.needs_r("grf", "survival", "reticulate")
@each_vignette
def test_a_vignette_s_stored_verdicts_are_current(vignette):
    notebook = notebooks.run(notebooks.read(vignette))
    outputs = notebooks.outputs(notebook)
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    fresh, _ = notebooks.shown(notebook, vignette.stem)
    assert bears_out_its_text(vignette, fresh), "".join(fresh)
    stored = notebooks.stored(vignette)
    assert [*map(gist, stored)] == [*map(gist, fresh)], "Run `make vignettes`."


@each_vignette
def test_a_vignette_s_stored_outputs_bear_out_its_text(vignette):
    assert bears_out_its_text(vignette, notebooks.stored(vignette))


def test_the_stored_pictures_are_small_and_are_those_that_the_vignettes_show():
    pages = "".join(vignette.read_text("utf-8") for vignette in notebooks.VIGNETTES)
    linked = {notebooks.FOLDER / link for link in re.findall(PICTURE, pages)}
    assert linked == set(notebooks.FOLDER.glob("figures/*"))
    assert max(picture.stat().st_size for picture in linked) < 40_000


def test_a_changed_verdict_is_stale_but_a_changed_figure_is_not():
    assert gist("STOP: z is 4.33") == gist("STOP: z is\n4.29")
    assert gist("STOP: z is 4.33") != gist("REVIEW: z is 4.33")
    assert gist("2.4 not crossed") != gist("2.4 CROSSED")


def test_a_refresh_replaces_the_outputs_and_nothing_else(tmp_path):
    page = tmp_path / "1-page.md"
    written = (
        "# Title\n\n```python\nx = 6\n```\n\nProse.\n\n"
        "```python\nprint(x, end=' ')\nx * 7\n```{}\n\nMore prose.\n"
    )
    below = "\n\n<!-- output -->\n\n```text\n{}\n```\n\n<!-- end -->"
    page.write_text(written.format(below.format("stale")))
    notebooks.refresh(page)
    assert page.read_text() == written.format(below.format("6 42"))
    assert "42" not in str([cell.source for cell in notebooks.read(page).cells])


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
