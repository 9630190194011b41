from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from tests.monitor.trials import CALENDAR, CALM, DATES, HARMED, PLAN, followed, noted
from tests.plans import plan

GROUP = "x1 = 1 and x2 = 1"


def rest(data, start, end):
    return data[start:end].query("not (x1 == 1 and x2 == 1)")


def test_after_a_crossing_the_rest_get_a_test_of_their_own(path):
    monitor = cg.Monitor(replace(PLAN, efficacy=cg.Pocock()), path)
    first = monitor.look(HARMED[:300])
    assert first.stop and monitor.end_enrolment(GROUP, HARMED, reason="harm").restarts
    alone = [PLAN.analyze(rest(HARMED, 300, end)) for end in (600, 900)]
    looks = [monitor.look(HARMED[:end]) for end in (600, 900)]
    for look, wanted in zip(looks, alone):
        pd.testing.assert_frame_equal(look.rows, wanted.rows)
        assert (look.pooled.z, look.crossed_earlier) == (wanted.pooled.z, (1,))
        assert look.efficacy is None and noted(look, "Efficacy and futility are not")
    assert [(look.number, look.fraction) for look in looks] == [(2, 0.5), (3, 0.75)]
    bounds = cg.AlphaSpending(0.025).bounds([1 / 3, 2 / 3])
    assert [look.bound for look in looks] == pytest.approx(bounds, abs=1e-3)
    assert monitor.look(HARMED[:900]).to_dict() == looks[1].to_dict()
    assert monitor.look(HARMED[:300]).z == first.z
    assert all(monitor.verify(HARMED[:size]) for size in (300, 600, 900))
    assert "Reason: harm" in " ".join(str(monitor).split())


def test_harm_to_the_rest_is_still_found(monitor):
    data = HARMED.assign(
        y=HARMED.y + 1.5 * HARMED.d * HARMED.x3 * (HARMED.index >= 300)
    )
    monitor.look(data[:300])
    monitor.end_enrolment(cg.Group.parse(GROUP), data)
    assert "weighted" in monitor.look(data[:900]).crossed


def test_with_no_crossing_the_test_goes_on_until_there_is_one(monitor):
    data = pd.concat([CALM[:300], HARMED[300:]])
    monitor.look(data[:300])
    assert not monitor.end_enrolment(GROUP, data).restarts
    look, wanted = monitor.look(data[:600]), PLAN.replay(data).looks[1]
    assert (look.n, look.z, look.bound) == (600, wanted.z, wanted.bound)
    assert look.stop and noted(look, "goes on unchanged")
    assert monitor.end_enrolment(GROUP, data).restarts
    assert monitor.look(data[:900]).n == len(rest(data, 600, 900))
    # That crossing has been used, so it cannot start a third test.
    assert not monitor.end_enrolment("x3 = 1", data).restarts
    assert monitor.look(data[:1200]).n == len(rest(data, 600, 1200))


def test_groups_add_up_and_repeats_do_not(monitor):
    monitor.look(HARMED[:300])
    for group in (GROUP, GROUP, "x3 = 1"):
        monitor.end_enrolment(group, HARMED)
    assert [str(ending.group) for ending in monitor.ended] == [GROUP, "x3 = 1"]
    assert monitor.look(HARMED[:900]).n == (rest(HARMED, 300, 900).x3 == 0).sum()


def test_rows_out_of_order_cannot_smuggle_old_ones_in(monitor):
    monitor.look(HARMED[:300])
    monitor.end_enrolment(GROUP, HARMED)
    with pytest.raises(cg.DataError, match="first 300 rows.*order of arrival"):
        monitor.look(HARMED[:600][::-1])
    with pytest.raises(cg.DataError, match="nothing to test yet"):
        monitor.look(HARMED[1:300], reason="consent withdrawn")
    look = monitor.look(HARMED[1:600], reason="consent withdrawn")
    assert look.rows.index.min() >= 300 and "rows have changed" in look.notes[0]
    with pytest.raises(cg.DataError, match="in another order"):
        monitor.look(HARMED[1:600][::-1])
    assert monitor.look(HARMED[1:900]).number == 3


def test_a_cluster_that_was_seen_stays_out(path):
    data = HARMED.assign(school=HARMED.index // 7 * 2 + HARMED.d)
    monitor = cg.Monitor(replace(PLAN, cluster="school"), path)
    assert monitor.look(data[:598]).stop
    monitor.end_enrolment("x1 = 1", data)
    new = data[598:1200].query("x1 == 0")
    unseen = new[~new.school.isin(data.school[:598])]
    assert len(unseen) < len(new)
    assert list(monitor.look(data[:1200]).rows.index) == list(unseen.index)


def test_on_a_calendar_entry_dates_mark_the_rest(path):
    data, monitor = followed(2.5), cg.Monitor(CALENDAR, path)
    assert monitor.look(data, as_of=DATES[0]).stop
    monitor.end_enrolment("x1 = 1", data)
    look = monitor.look(data[::-1], as_of=DATES[1])
    new = data[(data.x1 == 0) & (data.entry > DATES[0]) & (data.entry <= DATES[1])]
    assert set(look.rows.index) == set(new.index) and str(look.as_of) == DATES[1]
    ended = new.entry + pd.to_timedelta(new.t, "D") <= DATES[1]
    assert look.events == (new.e & ended).sum()


@pytest.mark.parametrize(
    "group, message",
    [
        ("y > 0", "not among the plan's covariates"),
        ("x1 > 5", "Nobody"),
        ("x1 < 5", "Everybody"),
        ("x1 >", "needs a number"),
    ],
)
def test_a_mistaken_group_is_never_recorded(monitor, path, group, message):
    with pytest.raises(cg.ClashError, match=message):
        monitor.end_enrolment(group, CALM)
    assert not path.exists()


def test_nothing_ends_after_the_final_look(monitor):
    monitor.look(CALM)
    with pytest.raises(cg.DataError, match="final look"):
        monitor.end_enrolment(GROUP, CALM)


def people(rng, size, sites, harm):
    site, d = rng.choice(sites, size), rng.integers(0, 2, size)
    y = rng.normal(size=size) + harm * d * (site == 0)
    return pd.DataFrame({"site": site, "d": d, "y": y})


def false_stops(folder, harm, runs, alpha):
    """The monitor's rate, and that of simply dropping the ended sites' rows.

    Only site 0 can be harmed. The board ends it, and also the four sites that look
    best, which is the choice that most tilts the rest towards harm.
    """
    rule = cg.AlphaSpending(alpha, "pocock")
    design = plan(covariates=["site"], looks=[800, 1200], rule=rule)
    stops = []
    for run in range(runs):
        rng = np.random.default_rng(run)
        monitor = cg.Monitor(design, folder / f"{harm}-{run}.json")
        before = people(rng, 800, range(9), harm)
        first = monitor.look(before).stop
        psi = (before.y * (2 * before.d - 1)).groupby(before.site).mean()
        kept = psi.drop(0).nlargest(4).index
        monitor.end_enrolment(f"site not in {set(map(int, kept))}", before)
        data = pd.concat([before, people(rng, 400, kept, harm)])
        naive = replace(design, looks=None).analyze(data[data.site.isin(kept)])
        stops.append((monitor.look(data).stop or (first and not harm), naive.stop))
    return np.mean(stops, axis=0)


@pytest.mark.parametrize("harm", [0, 3])
def test_false_stops_stay_at_alpha_whatever_the_board_chooses(tmp_path, harm):
    runs, alpha = 150, 0.2
    ours, naive = false_stops(tmp_path, harm, runs, alpha)
    error = 2.5 * (alpha * (1 - alpha) / runs) ** 0.5
    assert alpha / 3 < ours < alpha + error < naive
