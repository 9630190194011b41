import base64
import datetime
import json
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import clash_grf as cg
from clash_grf.report.page import cut
from tests.report import marked_up
from tests.subgroups.planted import people, plan_for, trial, with_times

_QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    "--disable-background-networking --disable-component-update"
).split()

#: Reports what the browser made of the page in the frame.
_PROBE = """<iframe src="report.html" width="800" onload="
  const page = this.contentDocument, root = page.documentElement;
  document.body.textContent = JSON.stringify({
    title: page.title,
    text: page.body.innerText,
    drawn: [...page.images].map(image => image.naturalWidth > 0),
    foreign: page.querySelectorAll('script, b, [onerror]').length,
    fits: root.scrollWidth <= root.clientWidth,
  })"></iframe>"""


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def history():
    return marked_up.history()


@pytest.fixture(scope="module")
def report(history, tmp_path_factory):
    with matplotlib.rc_context({"text.usetex": True}):
        return history.to_html(tmp_path_factory.mktemp("page") / "report.html")


@pytest.mark.parametrize(
    "stated, analysed, shown",
    [
        (None, None, "not dated"),
        (datetime.datetime(2026, 3, 31, 9), "2026-03-31", "2026-03-31"),
        ("2026-03-31", "2026-02-28", "2026-03-31 (analysed as of 2026-02-28)"),
    ],
)
def test_a_stated_data_cut_never_hides_the_looks_own(stated, analysed, shown):
    assert cut(stated, analysed) == shown


def test_the_page_is_whole_and_in_order(report):
    page = Page(report.read_text("utf-8"))
    order = ["Closed report: unblinded", "STOP", "Endpoint", "Who is harmed"]
    order += ["The evidence", "Follow-up", "Baseline", "The plan", "Technical appendix"]
    assert sorted(order, key=page.text.index) == order
    assert page.text.index("appear to be harmed") < page.text.index("Endpoint")
    assert "overstated" in page.text and cg.__version__ in page.text
    words = ""
    for source in page.sources:
        kind, drawing = source.split(",")
        assert kind == "data:image/svg+xml;base64"
        words += "".join(ElementTree.fromstring(base64.b64decode(drawing)).itertext())
    assert marked_up.LEVELS["Hull"] in words


def test_chromium_shows_markup_as_text(report, tmp_path):
    names = ("chromium", "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        if os.environ.get("CI", "").lower() not in ("", "0", "false"):
            pytest.fail("Chromium is missing, and under CI no test may skip for that")
        pytest.skip("Chromium is not installed")
    probe = report.with_name("probe.html")
    probe.write_text(_PROBE)
    command = [browser, *_QUIET, f"--user-data-dir={tmp_path}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    command += ["--allow-file-access-from-files", "--dump-dom", probe.as_uri()]
    done = subprocess.run(command, capture_output=True, check=True, timeout=180)
    seen = json.loads(Page(done.stdout.decode()).text)
    assert seen["title"] == "Monitoring for harm. Closed report: unblinded"
    assert seen["text"].startswith("Closed report: unblinded")
    for text in (marked_up.SITE, marked_up.DRUG, marked_up.OUTCOME, "<img src=x"):
        assert text in seen["text"]
    assert seen["drawn"] == [True] * 3 and seen["foreign"] == 0 and seen["fits"]


def test_a_notebook_gets_the_verdict_as_text(history):
    for result in (history, history.looks[0]):
        page = Page(result._repr_html_())
        assert page.text.strip().startswith("STOP") and marked_up.DRUG in page.text
        assert marked_up.OUTCOME in page.text and "script" not in page.tags


def test_a_quiet_survival_look_needs_no_pyplot(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delattr(matplotlib, "pyplot", raising=False)
    outcome = cg.TimeToEvent("time", "dead", horizon=12)
    look = plan_for("a", outcome=outcome).analyze(with_times(people(300), 0))
    before = matplotlib.rcParams["font.size"], matplotlib.rcParams["svg.fonttype"]
    page = Page(look.to_html(tmp_path / "look.html").read_text("utf-8"))
    assert "NO HARM DETECTED" in page.text and "does not exclude one" in page.text
    assert "Kaplan" in page.text and len(page.sources) == 3
    assert before == tuple(
        matplotlib.rcParams[k] for k in ("font.size", "svg.fonttype")
    )


def test_the_heading_and_the_tables_by_arm(tmp_path):
    frame = with_times(people(300), 0).assign(age=np.arange(300))
    outcome = cg.TimeToEvent("time", "dead", horizon=12, label="Death", entry="age")
    parts = {"title": "ALPHA", "looks": [320, 640], "learner": cg.Linear()}
    design = plan_for(["a", "age"], outcome=outcome, **parts)
    look = design.analyze(frame, as_of=320)
    text = Page(look.to_html(tmp_path / "look.html").read_text("utf-8")).text
    assert "ALPHA" in text and "Look 1 (2 planned). Data cut: time 320." in text
    assert "Endpoint: Death (days)" in text
    arms = [frame[frame.t == arm] for arm in (1, 0)]
    ones = "".join(f"{arm.a.sum()} ({arm.a.mean():.0%})" for arm in arms)
    assert f"1{ones}" in text
    assert f"age, median (quartiles){arms[0].age.median():.0f}" in text
    events = (arm.dead & (arm.age + arm.time <= 320) for arm in arms)
    shown = "".join(f"{e.sum()} of {len(e)} ({e.mean():.0%})" for e in events)
    assert f"Had the event{shown}" in text


def test_a_concern_leads_and_its_options_wait_for_the_appendix(tmp_path):
    frame = trial(lambda f: 0.0 * f.a, 600)
    frame.loc[5, "y"] = 98765
    look = plan_for("ab").analyze(frame)
    (wild,) = (concern for concern in look.concerns if concern.code == "wild-values")
    text = Page(look.to_html(tmp_path / "look.html").read_text("utf-8")).text
    board, appendix = text[text.index("REVIEW") :].split("Technical appendix")
    assert board.index(wild[:40]) < board.index("Endpoint")
    assert "Ask the trial's statistician to check them" in board
    assert "cap=" in wild and wild in appendix
    assert not re.search(r"\w=\D|\b[A-Z]\w+\(", board)
