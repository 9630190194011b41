"""What 0.1.0 pickled opens whole."""

import gzip
import pickle

import pytest

import clash_grf as cg
from tests.release import cases
from tests.release.test_numbers import NUMBERS, RELEASED


def opened(name):
    return pickle.loads(gzip.decompress((RELEASED / f"{name}.pickle.gz").read_bytes()))


def test_plans_are_the_plans_that_were_saved():
    saved, plans = opened("plans"), cases.plans() | cases.forest_plans()
    assert saved.keys() == plans.keys()
    results = cases.results(saved.pop("own parts"))
    assert results[0] == pytest.approx(NUMBERS["own parts"][0])
    assert saved == {name: plans[name] for name in saved}


@pytest.mark.parametrize(
    "name", ["default", "linear", "screened", "cox", "mixture", "benefit", "own parts"]
)
def test_a_history_keeps_its_looks_and_their_models(name, tmp_path):
    history = opened("histories")[name]
    fresh = cases.plans()[name].replay(cases.data(), keep_forests=True)
    assert type(history) is cg.History and history.stopped_at == fresh.stopped_at
    for look, again, pinned in zip(history.looks, fresh.looks, NUMBERS[name]):
        assert type(look) is cg.Look
        assert cases.figures(look) == pytest.approx(pinned)
        assert look.crossed_earlier == again.crossed_earlier
        if name != "mixture":  # Running sums leave no model.
            saved, now = (x.predict(cases.data(20)).to_numpy() for x in (look, again))
            assert saved == pytest.approx(now, nan_ok=True)
    assert history.looks[-1].harmed_group().rule == NUMBERS[name][-1]["rule"]
    assert f"{history.looks[-1].n:,}" in repr(history)
    assert history.to_html(tmp_path / "board.html").stat().st_size > 5000
    assert pickle.loads(pickle.dumps(history)).to_dict() == history.to_dict()


def test_notes_keep_their_words():
    assert opened("histories")["own parts"].looks[0].notes == ("WARNING: Crude.",)


@pytest.mark.needs_r("grf")
def test_a_look_keeps_its_forest(tmp_path):
    look = opened("forest-look")
    assert cases.figures(look) == pytest.approx(NUMBERS["forest"][2])
    assert len(look.forests) == 1 and look.versions["clash-grf"] == "0.1.0"
    assert look.variable_importance()["importance"].sum() == pytest.approx(1)
    assert look.predict(cases.data(50))["tau"].notna().all()
    assert all(path.exists() for path in look.save_for_r(tmp_path))


def test_a_look_recalled_from_a_record_still_finds_its_weights():
    look = opened("others")["recalled"]
    assert isinstance(look, cg.Look)
    assert cases.figures(look) == pytest.approx(NUMBERS["default"][0])


def test_other_results_open():
    saved = opened("others")
    assert saved["group"].rule == NUMBERS["default"][-1]["rule"]
    assert saved["group"].contains(cases.data()).sum() == saved["group"].size
    assert saved["ending"].group == cg.Group.parse("x1 > 0 and x2 in {1}")
    assert saved["verification"].agrees and "AGREES" in repr(saved["verification"])
    assert "Whole population" in repr(saved["partial stop"])
    assert saved["scenario"] == cg.Scenario(0.4)
    assert isinstance(saved["error"], cg.DataError)
    assert saved["meta"].learner.resamples == 10
    assert saved["evidence"].score == 4
