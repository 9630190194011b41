import json

import pytest

import clash_grf as cg
from clash_grf.cli import main
from tests.charter.trials import CHARTER, DATA, ENDPOINTS, WITH_LOOKS
from tests.charter.trials import by_hand as joined
from tests.charter.trials import charter, falls, first
from tests.plans import frame
from tests.report.test_open_page import assert_blind, open_page, shuffled
from tests.report.test_page import Page

MIXED = DATA | {"people": shuffled(DATA["people"], "arm")}
FIRST_FALL = cg.FromEvents(
    "first", date="on", entry="entered", end="last_seen", horizon=60
)
DATED = charter(
    endpoints={"falls": falls(FIRST_FALL, 5)}, looks=["2024-09-01", "2025-06-01"]
)


def closed_page(result, tmp_path):
    return Page(result.to_html(tmp_path / "closed.html").read_text("utf-8"))


def test_the_table_and_the_forest_plot_open_the_report(tmp_path):
    rash = cg.Endpoint(cg.Binary("rash", label="<i>Rash</i>"), 0.05)
    found = charter(endpoints=ENDPOINTS | {"rash": rash}).analyze(DATA)
    page = closed_page(found, tmp_path)
    opening, sections = page.text.split("Each effect is the treated arm")
    assert opening.index("STOP") < opening.index("All comparisons")
    assert "The same effects" in opening and "i" not in page.tags
    for _, arm in joined(DATA).groupby("arm").rash:
        assert f"{arm.sum()} of {len(arm)} ({arm.mean():.0%})" in opening
    sections = sections[: sections.index("Follow-up")]
    for (name, arm), look in found.looks.items():
        title = f"{'<i>Rash</i>' if name == 'rash' else name}, {arm}"
        assert (title in sections) == (look.verdict != "continue")
    assert "<i>Rash</i>" in Page(found._repr_html_()).text


def test_a_comparison_that_was_not_analysed_leads_and_has_a_section(tmp_path):
    broken = cg.Endpoint(cg.Binary("absent"), 0.05)
    found = charter(endpoints=ENDPOINTS | {"lost": broken}).analyze(DATA)
    text = closed_page(found, tmp_path).text
    assert text.index("could not be analysed") < text.index("All comparisons")
    assert text.count("this comparison has no result") == 2
    assert "no pooled figures" in open_page(found, tmp_path).decode()


def test_a_history_says_at_which_looks_each_comparison_crossed(tmp_path):
    history = WITH_LOOKS.replay(DATA)
    looks = [str(k.number) for k in history.looks if k.looks["rash", "high"].stop]
    text = closed_page(history, tmp_path).text
    assert looks == ["2", "3"] and "rash, high2, 3" in text
    assert "continue" not in text.lower()


@pytest.mark.parametrize(
    "take", [CHARTER.analyze, WITH_LOOKS.replay, DATED.analyze, DATED.replay]
)
def test_the_open_report_is_unchanged_when_all_three_arms_are_shuffled(take, tmp_path):
    real, mixed = take(DATA), take(MIXED)
    assert real.verdict == "stop" != mixed.verdict
    written = open_page(real, tmp_path)
    assert written == open_page(mixed, tmp_path) and b"placebo" not in written
    assert_blind(written)


def test_the_open_report_counts_the_shared_controls_once(tmp_path):
    people, text = (
        joined(DATA),
        Page(open_page(CHARTER.analyze(DATA), tmp_path).decode()).text,
    )
    for events in (people.rash, people.falls):
        assert f"Had the event{events.sum()} of {len(people)} " in text
    assert f"F{(people.sex == 'F').sum()} (" in text


def test_the_command_line_writes_both_reports(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame(effect=1).to_csv("trial.csv", index=False)
    flags = "trial.csv --outcome y --treatment d --covariates x1,x2 --delta 0.1 "
    flags += "--learner strata --json --open-report open.html "
    assert main(f"analyze {flags} --report closed.html".split()) == 0
    assert json.loads(capsys.readouterr().out)["verdict"] == "stop"
    assert "STOP" in (tmp_path / "closed.html").read_text("utf-8")
    assert_blind((tmp_path / "open.html").read_bytes())
    for command, why in (
        (f"analyze {flags} --report open.html", "is also --report"),
        (f"replay {flags} --until-stop", "gives the stop away"),
    ):
        assert main(command.split()) != 0
        assert why in " ".join(capsys.readouterr().err.split())


def test_after_an_arm_is_closed_the_open_report_says_what_it_pools(tmp_path):
    monitor = cg.Monitor(WITH_LOOKS, tmp_path / "trial.json")
    monitor.look(first(DATA, 180))
    monitor.close_arm("high", reason="Rashes.")
    look = monitor.look(first(DATA, 360))
    assert 'The arm "high" was closed' in closed_page(look, tmp_path).text
    left = (joined(first(DATA, 360)).arm != "high").sum()
    text = Page(open_page(look, tmp_path).decode()).text
    assert "The open arms together" in text and f"Analysed{left}" in text
    assert "Rashes" not in text
