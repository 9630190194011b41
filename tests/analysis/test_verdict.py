"""The three verdicts, wherever they show."""

import json

import pytest

import clash_grf as cg
from clash_grf.cli import main
from tests.plans import frame, plan


def codes(look):
    return [concern.code for concern in look.concerns]


def test_a_harmless_trial_continues_and_a_harmful_one_stops():
    assert plan().analyze(frame()).verdict == "continue"
    assert plan().analyze(frame(effect=1)).verdict == "stop"


def test_a_look_with_no_test_is_a_review_and_the_concern_leads(tmp_path):
    look = plan().analyze(frame().assign(y=1.0))
    assert (look.verdict, look.stop) == ("review", False)
    assert "untested" in codes(look)
    said = repr(look)
    assert said.startswith("REVIEW")
    assert said.index("No test that can stop") < said.index("1,200 participants")
    page = look.to_html(tmp_path / "board.html").read_text("utf-8")
    assert page.index("No test that can stop") < page.index("<table")


def test_a_crossing_is_not_forgotten_when_the_next_look_does_not_cross():
    data = frame(2400, effect=1.2)
    data.loc[600:, "y"] = frame(2400, effect=-0.6)["y"]
    first, last = plan(looks=[600, 2400], rule=cg.Pocock()).replay(data).looks
    assert (first.verdict, last.verdict) == ("stop", "review")
    assert "crossed-earlier" in codes(last)


def test_the_record_keeps_the_verdict_and_status_leads_with_it(tmp_path):
    monitor = cg.Monitor(plan(looks=[600, 1200]), tmp_path / "trial.json")
    data = frame(600).assign(y=1.0)
    taken, again = monitor.look(data), monitor.look(data)
    assert codes(again) == codes(taken) and again.concerns == taken.concerns
    assert monitor.looks[0]["verdict"] == "review"
    assert repr(monitor).startswith("Concerns") and "REVIEW" in repr(monitor)


@pytest.mark.parametrize(
    "data, verdict, status",
    [
        (frame(), "continue", 0),
        (frame().assign(y=1), "review", 4),
        (frame(effect=1), "stop", 3),
    ],
)
def test_the_exit_status_tells_the_verdicts_apart(
    data, verdict, status, tmp_path, capsys
):
    data.to_csv(path := tmp_path / "trial.csv", index=False)
    flags = "--outcome y --treatment d --covariates x1,x2 --delta 0.1 --learner strata"
    failing = ["--json", "--fail-on-stop", "--fail-on-review"]
    assert main(["analyze", str(path), *flags.split(), *failing]) == status
    assert json.loads(capsys.readouterr().out)["verdict"] == verdict


@pytest.mark.parametrize("method", [cg.Method(), cg.Method.paper()])
def test_with_no_covariates_the_pooled_test_has_the_whole_alpha(method):
    data = frame(effect=0.3, others=0.3)
    look = plan(covariates=[], learner=None, method=method).analyze(data)
    assert look.crossed == ("pooled",) and look.pooled.alpha == 0.05
    assert look.pooled.bound == pytest.approx(1.644854)
    means = data.groupby("d")["y"].mean()
    assert look.pooled.estimate == pytest.approx(means[1] - means[0], abs=0.01)
    assert "R" not in look.versions
    assert "pooled test alone" in " ".join(repr(look).split())
