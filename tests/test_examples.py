import os
import subprocess
import sys

import pytest

import clash_grf as cg


def demo(**environment):
    done = subprocess.run(
        [sys.executable, "-m", "clash_grf.demo"],
        capture_output=True,
        text=True,
        env={**os.environ, **environment},
    )
    assert done.returncode == 0, done.stderr
    return " ".join(done.stdout.split())


def test_the_simulated_trial_is_as_described():
    data = cg.example_data()
    group = (data.age > 75) & (data.sex == "female")
    means = data.groupby([group, "arm"])["bleeding"].mean().unstack()
    assert len(data) == 4000 and group.mean() == pytest.approx(1 / 8, abs=0.02)
    assert list(means["drug"] - means["placebo"]) == pytest.approx([-0.1, 0.6], abs=0.2)


@pytest.mark.needs_r("grf", "survival")
@pytest.mark.parametrize(
    "name, rows",
    [("attentionrct", 2480), ("schoolrct", 17299), ("colon", 1858), ("udca", 170)],
)
def test_real_trials_have_their_published_sizes(name, rows):
    assert len(cg.example_data(name)) == rows


@pytest.mark.needs_r("grf")
def test_the_demo_stops_the_harmful_trial_alone():
    simulated, real = demo().split("2. A real trial")
    assert "The plan stops; the pooled test continues." in simulated
    assert "CausalForest" in simulated and "NO HARM DETECTED" in real


def test_with_no_r_the_demo_says_why_and_labels_its_learner(tmp_path):
    text = demo(R_HOME=str(tmp_path))
    assert "R_HOME" in text and "BUILT-IN Linear LEARNER" in text
    assert "The plan stops; the pooled test continues." in text
