import numpy as np
import pytest

import clash_grf as cg
from tests.plans import frame, plan

OUTCOME = cg.TimeToEvent("y", "event", horizon=3, entry="entry")
PLAN = plan(outcome=OUTCOME, looks=[12, 24, 36])


def first_year():
    rng = np.random.default_rng(1)
    entry, time = rng.uniform(0, 11, 600), rng.exponential(10, 600)
    follow_up = {"y": np.minimum(time, 12 - entry), "event": time < 12 - entry}
    return frame(600).assign(entry=entry, **follow_up)


@pytest.mark.parametrize("time, as_of", [(999, None), (1, 120)])
def test_a_mistyped_time_does_not_close_the_trial(time, as_of, tmp_path):
    monitor, data = cg.Monitor(PLAN, tmp_path / "trial.json"), first_year()
    data.loc[0, "y"] = time
    with pytest.raises(cg.DataError, match="at most two participants were followed"):
        monitor.look(data, as_of=as_of)
    concerns = {c.code: c.text for c in PLAN.analyze(data, as_of=as_of).concerns}
    assert "at most two" in concerns["doubtful-date"]
    assert not monitor.look(first_year()).final and len(monitor.looks) == 1
    assert monitor.look(data, as_of=as_of, reason="All others have died.").final
