"""Every argument of grf's forests can be given, and none is silently ignored."""

import dataclasses

import pytest

import clash_grf as cg
from tests.r.embedded import r
from tests.r.samples import forest, plan, trial

FORESTS = {
    "causal_forest": cg.CausalForest,
    "causal_survival_forest": cg.CausalSurvivalForest,
}


@pytest.mark.needs_r("grf")
@pytest.mark.parametrize("name", FORESTS)
def test_every_argument_of_grf_is_a_field_or_belongs_to_the_plan(name):
    plan().analyze(trial(60))
    formals = r(f"names(formals(grf::{name}))")
    spelt = {formal.lower().replace(".", "_") for formal in formals}
    fields = {field.name for field in dataclasses.fields(FORESTS[name])}
    assert fields <= spelt
    for argument in spelt - fields:
        with pytest.raises(cg.PlanError, match=r"give it as (Plan|TimeToEvent)\("):
            FORESTS[name](**{argument: 1})


@pytest.mark.parametrize("kind", FORESTS.values())
@pytest.mark.parametrize(
    "given, meant",
    [("num_tree", "num_trees"), ("min.node.size", "min_node_size"), ("Mtry", "mtry")],
)
def test_a_misspelt_argument_gets_the_right_name(kind, given, meant):
    with pytest.raises(cg.PlanError, match=f'Did you mean "{meant}"'):
        kind(**{given: 5})


@pytest.mark.parametrize(
    "kind, settings",
    [
        (cg.CausalSurvivalForest, {"tune_parameters": "all"}),
        (cg.CausalSurvivalForest, {"honesty": False, "honesty_prune_leaves": False}),
        (cg.CausalForest, {"honesty": False, "honesty_fraction": 0.7}),
        (cg.CausalForest, {"honesty": False, "honesty_prune_leaves": True, "y_hat": 0}),
        (cg.CausalForest, {"tune_num_trees": 100}),
        (cg.CausalForest, {"tune_parameters": ["mtry"], "mtry": 2}),
        (cg.CausalForest, {"tune_parameters": "all", "alpha": 0.1}),
    ],
)
def test_what_grf_would_ignore_is_refused(kind, settings):
    with pytest.raises(cg.PlanError, match="grf ignores"):
        kind(**settings)


def test_equal_cluster_weights_need_clusters():
    with pytest.raises(cg.PlanError, match="grf ignores equalize_cluster_weights"):
        plan(learner=forest(equalize_cluster_weights=True)).analyze(trial())


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"num_trees": 0}, "num_trees must be a whole number"),
        ({"num_threads": 1.5}, "num_threads must be a whole number"),
        ({"honesty": "no"}, "True or False"),
        ({"ci_group_size": 1}, "standard errors"),
        ({"sample_fraction": 0.8}, "standard errors"),
        ({"alpha": 0.5}, "belongs to the rule"),
        ({"imbalance_penalty": -1}, "0 or more"),
        ({"sample_weights": [1, 2]}, "name of a column"),
        ({"y_hat": [1, 2]}, "a number or a column's name"),
        ({"tune_parameters": ["mtyr"]}, 'Did you mean "mtry"'),
    ],
)
def test_a_bad_value_is_refused_before_any_data(settings, words):
    with pytest.raises(cg.PlanError, match=words):
        cg.CausalForest(**settings)


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"sample_weights": "x1"}, "no negative values"),
        ({"sample_weights": "sex"}, "a number in every row"),
        ({"y_hat": "gappy"}, "a number in every row"),
        ({"y_hat": "earlyer"}, 'Did you mean "earlier"'),
    ],
)
def test_a_bad_column_is_named(settings, words):
    with pytest.raises(cg.DataError, match=words):
        plan(learner=forest(**settings)).analyze(trial())


@pytest.mark.parametrize("argument", ["y_hat", "sample_weights"])
def test_the_outcome_cannot_shape_its_own_weight(argument):
    data = trial().assign(y=lambda frame: frame["y"].abs())
    with pytest.raises(cg.PlanError, match="is the outcome"):
        plan(learner=forest(**{argument: "y"})).analyze(data)
