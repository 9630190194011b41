import os
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import clash_grf as cg
from clash_grf.core.executors import executor_for, ordered_map
from tests.learners.examples import SplitOnFirst, frame_of, plan_for

FRAME = frame_of(400, effect=1)
PLANS = [
    plan_for(cg.Linear(), cg.KFold(3), looks=[200, 400]),
    plan_for(cg.Screened(cg.Strata(), 2), cg.Progressive(90), looks=[200, 400]),
    plan_for(SplitOnFirst(), cg.KFold(3), looks=[200, 400]),
]


def check_unchanged(workers, plans=PLANS):
    for plan in plans:
        here = [plan.analyze(FRAME), *plan.replay(FRAME).looks]
        there = [
            plan.analyze(FRAME, workers=workers),
            *plan.replay(FRAME, workers=workers).looks,
        ]
        assert [look.z for look in here] == [look.z for look in there]
        for ours, theirs in zip(here, there):
            pd.testing.assert_frame_equal(ours.rows, theirs.rows, check_exact=True)


@pytest.fixture(scope="module")
def pool():
    with executor_for(2) as executor:
        yield executor


def test_processes_change_nothing(pool):
    check_unchanged(pool)


@pytest.mark.needs_r("grf")
def test_forests_come_back_from_processes(pool):
    plan = plan_for(cg.CausalForest(50, num_threads=1), cg.KFold(2))
    here, there = plan.analyze(FRAME), plan.analyze(FRAME, workers=pool)
    pd.testing.assert_frame_equal(here.rows, there.rows, check_exact=True)
    assert [forest.rclass[0] for forest in there.forests] == ["causal_forest"] * 2


def test_threads_change_nothing():
    with ThreadPoolExecutor(3) as threads:
        check_unchanged(threads)


def test_a_dask_cluster_changes_nothing_and_is_left_running():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        with distributed.get_task_stream(client) as stream:
            check_unchanged(client)
        assert len(stream.data) > 10
        assert client.submit(os.getpid).result() != os.getpid()


def test_workers_use_one_thread_and_our_environment_is_kept(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    with executor_for(2) as executor:
        assert executor.submit(os.getenv, "OMP_NUM_THREADS").result() == "1"
    assert os.environ["OMP_NUM_THREADS"] == "7" and "MKL_NUM_THREADS" not in os.environ


def test_work_that_cannot_be_sent(pool):
    class Local(SplitOnFirst):
        pass

    with pytest.raises(cg.PlanError, match="top level of a module"):
        plan_for(Local(), cg.KFold(2)).analyze(FRAME, workers=pool)


def test_a_workers_error_arrives_as_itself(pool):
    plan = plan_for(cg.Strata(), cg.KFold(2))
    with pytest.raises(cg.DataError, match="too many for Strata"):
        plan.analyze(FRAME.assign(x1=FRAME.index), workers=pool)


def test_a_worker_that_dies():
    with pytest.raises(cg.ClashError, match="A worker process died"):
        with executor_for(2) as executor:
            list(ordered_map(os._exit, [1], executor))


def test_results_come_in_order_and_only_so_far_ahead():
    drawn = []

    def items():
        for item in range(100):
            drawn.append(item)
            yield item

    with ThreadPoolExecutor(2) as threads:
        results = ordered_map(str, items(), threads, ahead=4)
        assert next(results) == "0" and len(drawn) == 4
        assert list(results) == [str(item) for item in range(1, 100)]


@pytest.mark.parametrize("workers", [0, -1, 1.5, "two", True])
def test_bad_workers(workers):
    with pytest.raises(cg.PlanError, match="workers"):
        PLANS[0].analyze(FRAME, workers=workers)
