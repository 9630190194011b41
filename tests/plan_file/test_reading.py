import sys

import pytest

import clash_grf as cg
from tests.plans import plan

TOP = 'treatment = "d"\ncovariates = ["x1", "âge"]\ndelta = 0.1\nlearner = "strata"\n'
OUTCOME = '[outcome]\ntype = "Continuous"\ncolumn = "y"\n'
EXPECTED = plan(covariates=["x1", "âge"])


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "plan.toml").write_bytes(text.encode(encoding))
    return cg.read_plan(tmp_path / "plan.toml")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]
)
def test_a_file_opens_as_people_save_it(tmp_path, encoding, ending):
    assert read(tmp_path, (TOP + OUTCOME).replace("\n", ending), encoding) == EXPECTED


def test_short_forms(tmp_path):
    found = read(
        tmp_path, f'method = "paper"\nrule = "O\'Brien-Fleming"\n{TOP}{OUTCOME}'
    )
    assert (found.method, found.rule) == (cg.Method.paper(), cg.OBrienFleming())
    found = read(tmp_path, f"{TOP}{OUTCOME}[method]\nmargin = 0\n")
    assert found.method == cg.Method(margin=0)


@pytest.mark.parametrize(
    "top, tail, message",
    [
        ("loks = [1]", "", 'a plan has no key "loks". Did you mean "looks"'),
        ("alpha = 0.01", "", r"belongs under \[rule\]"),
        ("", 'harms = "lower"', r'In \[outcome\] of .*Did you mean "harm"'),
        ("", "seed = 2", "belongs at the top of the file"),
        ("", '[rule]\ntype = "Pocok"', 'Did you mean "Pocock"'),
        ("", '[rule]\ntype = "Strata"', '"Strata" is not a type'),
        ("", "[rule]\nalpha = 0.01", "must be a table with a type"),
        (
            "",
            '[rule]\ntype = "Pocock"\nalpha = 5',
            r"\[rule\] .*alpha must be a number",
        ),
        ("", '[method.crossfit]\ntype = "Progressive"', '"batch" must be set'),
        ("looks = [2, 1]", "", "looks must rise"),
        ("seed = nan", "", "seed must be a whole number"),
        ("seed = {a = 1}", "", "takes a plain value"),
        ("format_version = 2", "", "format version 2.*upgrade"),
        ('format_version = "1"', "", "format_version must be 1"),
        ("treated = drug", "", "not valid TOML.*`treated = drug`"),
        ("treated = “drug”", "", "curly quotes"),
        ("delta = 0.2", "", "not valid TOML.*delta"),
    ],
)
def test_a_mistake_is_named(tmp_path, top, tail, message):
    with pytest.raises(cg.PlanError, match=message):
        read(tmp_path, f"{top}\n{TOP}{OUTCOME}{tail}\n")


def test_files_that_are_no_plans(tmp_path):
    with pytest.raises(cg.PlanError, match="clash-grf init"):
        cg.read_plan(tmp_path / "absent.toml")
    with pytest.raises(cg.PlanError, match='"outcome", "treatment", .* must be set'):
        read(tmp_path, "")
    with pytest.raises(cg.PlanError, match="not a plan file"):
        read(tmp_path, "PK\3\4\0" + "x" * 100)


@pytest.mark.parametrize(
    "regressor, message",
    [
        ('type = "this.s"', "not a class of scikit-learn"),
        ('type = "sklearn.pipeline.make_pipeline"', "not a class of scikit-learn"),
        ('type = "sklearn.linear_model.Rigde"', 'Did you mean ".*Ridge"'),
        ('type = "sklearn.linear_model.Ridge", alfa = 1', 'Did you mean "alpha"'),
        ('type = "sklearn.pipeline.Pipeline", steps = [], memory = "."', '"memory"'),
    ],
)
def test_a_file_can_name_only_an_estimator(tmp_path, regressor, message):
    pytest.importorskip("sklearn")
    learner = f'{{type = "TLearner", regressor = {{{regressor}}}}}'
    with pytest.raises(cg.PlanError, match=message):
        read(tmp_path, TOP.replace('"strata"', learner) + OUTCOME)
    assert "this" not in sys.modules
