"""Calls into R: errors, warnings, R's frames as input, and progress."""

import io
import pickle
import re
import sys

import pytest
import tqdm

import clash_grf as cg
from clash_grf.r import runtime
from tests.r.embedded import holds, r
from tests.r.samples import forest, plan, trial

pytestmark = pytest.mark.needs_r("grf")

DATA = trial()


def test_an_error_in_r_is_an_rerror_and_r_carries_on():
    with pytest.raises(cg.RError, match="R failed: unknown input format"):
        runtime.restore(b"not an R object", 0)
    assert plan().analyze(DATA).stop


def test_the_look_names_the_versions_of_r_and_grf():
    found = plan().analyze(DATA).versions
    assert [found["R"]] == list(r("format(getRversion())"))
    assert [found["grf"]] == list(r("format(packageVersion('grf'))"))


@pytest.mark.parametrize(
    "code",
    ["d", "transform(d, w = w == 1, site = factor(site), x2 = as.integer(x2))"]
    + ["class(d) <- c('tbl_df', 'tbl', 'data.frame'); d"],
)
def test_an_r_frame_gives_the_same_look(code):
    mixed = plan(covariates=["x1", "x2", "site", "gappy"])
    in_r = r(f"attr(d, 'pandas') <- NULL; {code}", d=cg.to_r(DATA))
    assert mixed.analyze(in_r).rows.equals(mixed.analyze(DATA).rows)


def test_a_look_pickles_with_its_forests():
    look = plan(method=cg.Method.paper()).analyze(DATA)
    again = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(look))))
    assert again.to_dict() == look.to_dict() and again.rows.equals(look.rows)
    assert len(again.forests) == 5
    for ours, theirs in zip(look.forests, again.forests):
        assert ours.rid != theirs.rid and holds("identical(a, b)", a=ours, b=theirs)
    alone = pickle.loads(pickle.dumps(look.forests[0]))
    assert holds("identical(a, b)", a=look.forests[0], b=alone)


@pytest.fixture
def bars_at_once(monkeypatch):
    """Bars wait a second before they show, which no quick test would reach."""
    start = tqdm.tqdm.__init__

    def at_once(self, *arguments, **options):
        start(self, *arguments, **options | {"delay": 0, "mininterval": 0})

    monkeypatch.setattr(tqdm.tqdm, "__init__", at_once)


def test_a_fit_shows_progress_on_standard_error(bars_at_once, capfd):
    quiet = plan(learner=forest(num_trees=400)).analyze(DATA)
    assert capfd.readouterr() == ("", "")
    shown = quiet.plan.analyze(DATA, progress=True)
    output, errors = capfd.readouterr()
    assert output == "" and shown.rows.equals(quiet.rows)
    assert re.search(r"causal forest: growing trees +[1-9]\d*%", errors)
    assert "predicting" in errors


def test_a_terminal_gets_progress_unasked(bars_at_once, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    plan(method=cg.Method.paper()).analyze(DATA)
    assert "Folds" in sys.stderr.getvalue() and "growing" in sys.stderr.getvalue()
