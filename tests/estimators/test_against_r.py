"""Every estimator against the R function that a protocol would name."""

import numpy as np
import pytest
from pytest import approx

from clash_grf.core.kaplan_meier import kaplan_meier
from clash_grf.estimators import GLM, RMST, Cox, MeanDifference
from tests.estimators.samples import HORIZON, PLAIN, evidence, needs_lifelines, sample
from tests.plain_r import rscript

pytestmark = pytest.mark.needs_r("survival", "MASS", "sandwich")

ADJUST = ("age", "site")
MODELS = {
    **PLAIN,
    "gaussian_adjusted": (GLM("gaussian", adjust=ADJUST), "score"),
    "logistic_adjusted": (GLM("logistic", adjust=ADJUST), "ill"),
    "poisson_exposed": (GLM("poisson", "years"), "visits"),
    "poisson_adjusted": (GLM("poisson", "years", ADJUST), "visits"),
    "nb_adjusted": (GLM("negative-binomial", "years", ADJUST), "visits"),
    "cox_adjusted": (Cox(adjust=ADJUST), "time"),
    "cox_stratified": (Cox(strata=["site"]), "time"),
    "cox_both": (Cox(adjust=["age"], strata=["site"]), "time"),
}
NAMES = [
    pytest.param(name, marks=[needs_lifelines] if name.startswith("cox_") else [])
    for name in MODELS
]

CODE = """
library(survival)
tight <- glm.control(1e-13, 200)
exact <- coxph.control(eps = 1e-11, iter.max = 100)
models <- function(d) {
  general <- function(f, family) {
    environment(f) <- environment()
    glm(f, family, d, weights = w, control = tight)
  }
  dispersed <- function(f) {
    environment(f) <- environment()
    MASS::glm.nb(f, d, weights = w, control = glm.control(1e-11, 100))
  }
  cox <- function(f) {
    environment(f) <- environment()
    coxph(f, d, weights = w, robust = FALSE, control = exact, model = TRUE)
  }
  linear <- lm(score ~ arm, d, weights = w)
  suppressWarnings(list(
    mean = linear,
    gaussian = linear,
    gaussian_adjusted = lm(score ~ arm + age + site, d, weights = w),
    logistic = general(ill ~ arm, binomial),
    logistic_adjusted = general(ill ~ arm + age + site, binomial),
    poisson = general(visits ~ arm, poisson),
    poisson_exposed = general(visits ~ arm + offset(log(years)), poisson),
    poisson_adjusted = general(visits ~ arm + age + site + offset(log(years)), poisson),
    `negative-binomial` = dispersed(visits ~ arm),
    nb_adjusted = dispersed(visits ~ arm + age + site + offset(log(years))),
    cox = cox(Surv(time, event) ~ arm),
    cox_adjusted = cox(Surv(time, event) ~ arm + age + site),
    cox_stratified = cox(Surv(time, event) ~ arm + strata(site)),
    cox_both = cox(Surv(time, event) ~ arm + age + strata(site))
  ))
}
wald <- function(d) {
  found <- lapply(models(d), function(fit) {
    variance <- vcov(fit)["arm", "arm"]
    # lm() counts rows, not their weights, in its degrees of freedom.
    if (class(fit)[1] == "lm") {
      variance <- variance * fit$df.residual / (sum(d$w) - fit$rank)
    }
    c(coef(fit)[["arm"]], sqrt(variance))
  })
  curves <- survfit(Surv(time, event) ~ arm, d, weights = w, robust = FALSE)
  means <- summary(curves, rmean = horizon)$table
  error <- means[, grep("se\\\\(", colnames(means))]
  found$rmst <- c(-diff(means[, grep("^.?rmean", colnames(means))]), sqrt(sum(error^2)))
  found
}
ones <- transform(d, w = 1)
# Each cluster's influence on the arm's coefficient, for the cluster-robust variance.
influence <- function(fit) {
  parts <- if (inherits(fit, "coxph")) {
    as.matrix(residuals(fit, "dfbeta", weighted = TRUE))[, 1]
  } else {
    (sandwich::estfun(fit) %*% sandwich::bread(fit))[, "arm"] / nrow(d)
  }
  as.vector(rowsum(parts, d$ward))
}
curve <- survfit(Surv(time, event) ~ 1, d, weights = w)
null <- function(f) {
  environment(f) <- environment()
  unname(residuals(coxph(f, d, weights = w, control = exact), "martingale"))
}
score <- function(fit) unname(sandwich::estfun(fit)[, 1] / d$w)
list(
  ones = wald(ones),
  subset = wald(ones[d$w > 0.5, ]),
  fractions = wald(d),
  p = t.test(score ~ arm, d, var.equal = TRUE, alternative = "less")$p.value,
  influence = lapply(models(d), influence),
  cr2 = sandwich::vcovCL(lm(score ~ arm, d), d$ward, type = "HC2")[2, 2],
  curve = list(time = curve$time, survival = curve$surv),
  logrank = survdiff(Surv(smooth, event) ~ arm, d)[c("obs", "exp", "chisq")],
  residuals = suppressWarnings(list(
    cox = null(Surv(time, event) ~ 1),
    cox_adjusted = null(Surv(time, event) ~ age + site),
    cox_stratified = null(Surv(time, event) ~ strata(site)),
    cox_both = null(Surv(time, event) ~ age + strata(site)),
    gaussian_adjusted = score(lm(score ~ age + site, d, weights = w)),
    logistic = score(glm(ill ~ 1, binomial, d, weights = w, control = tight)),
    logistic_adjusted = score(
      glm(ill ~ age + site, binomial, d, weights = w, control = tight)
    ),
    poisson_exposed = score(
      glm(visits ~ offset(log(years)), poisson, d, weights = w, control = tight)
    ),
    nb_adjusted = score(MASS::glm.nb(
      visits ~ age + site + offset(log(years)), d, weights = w,
      control = glm.control(1e-11, 100)
    ))
  ))
)
"""


@pytest.fixture(scope="module")
def frame():
    frame = sample()
    smooth = frame.time + np.random.default_rng(1).random(len(frame))
    return frame.assign(ward=2 * frame.clinic + frame.arm, smooth=smooth)


@pytest.fixture(scope="module")
def r(frame):
    return rscript(CODE, d=frame, horizon=HORIZON)


@pytest.mark.parametrize("weights", ["ones", "subset", "fractions"])
@pytest.mark.parametrize("name", NAMES)
def test_frequency_is_rs_weighted_fit(frame, r, name, weights):
    weight = {"ones": 1, "subset": frame.w > 0.5, "fractions": frame.w}[weights]
    estimator, outcome = MODELS[name]
    found = evidence(estimator, frame, outcome, "frequency", weight)
    assert [found.estimate, found.se] == approx(r[weights][name], abs=1e-6)
    assert found.information == approx(found.se**-2)
    if outcome != "score":
        assert found.z == approx(found.estimate / found.se)


@pytest.mark.parametrize("name", NAMES)
def test_kish_with_equal_weights_of_any_size_is_rs_plain_fit(frame, r, name):
    estimator, outcome = MODELS[name]
    found = evidence(estimator, frame, outcome, "kish", 0.1 * (frame.w > 0.5))
    assert [found.estimate, found.se] == approx(r["subset"][name], abs=1e-6)


@pytest.mark.parametrize("estimator", [MeanDifference(), GLM("gaussian")])
def test_z_has_the_tail_area_of_the_t_test(frame, r, estimator):
    from scipy.stats import norm

    assert norm.sf(evidence(estimator, frame, "score", "frequency").z) == approx(r["p"])


@pytest.mark.parametrize("name", NAMES)
def test_calibrated_reports_the_weighted_coefficient(frame, r, name):
    estimator, outcome = MODELS[name]
    found = evidence(estimator, frame, outcome, "calibrated", frame.w)
    expected, se = r["fractions"][name]
    if name == "mean":  # Its estimate is the mean score, which is only close.
        assert found.estimate == approx(expected, abs=se / 4)
    else:
        assert found.estimate == approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "name",
    ["cox", "logistic", "logistic_adjusted", "gaussian_adjusted", "poisson_exposed"]
    + ["nb_adjusted", *NAMES[-3:]],
)
def test_calibrated_is_the_score_test_on_rs_null_residuals(frame, r, name):
    residual, w, e = np.array(r["residuals"][name]), frame.w.to_numpy(), 0.45
    phi = np.sqrt(w * (1 - w)) / 2
    psi = residual * (frame.arm.to_numpy() - e) / (e * (1 - e))
    c = w**2 + phi**2
    variance = max(c @ psi**2, c @ residual**2 / (e * (1 - e)))
    estimator, outcome = MODELS[name]
    found = evidence(
        estimator, frame, outcome, "calibrated", w, {"dependence": phi}, propensity=e
    )
    assert found.z == approx(w @ psi / np.sqrt(variance), abs=1e-4)


def test_calibrated_cox_with_equal_weights_is_close_to_the_log_rank_test(frame, r):
    found = evidence(Cox(), frame.assign(time=frame.smooth), "time", "calibrated")
    assert r["logrank"]["obs"][1] > r["logrank"]["exp"][1]
    assert found.z == approx(np.sqrt(r["logrank"]["chisq"]), rel=0.05)


def test_a_clustered_difference_has_the_cr2_variance(frame, r):
    ward = frame.ward.to_numpy()
    found = evidence(MeanDifference(), frame, "score", "frequency", cluster=ward)
    assert found.se**2 == approx(r["cr2"])


@pytest.mark.parametrize("name", [name for name in NAMES if name.values != ("rmst",)])
def test_a_clustered_model_has_the_sandwich_variance(frame, r, name):
    weight = frame.groupby("ward").w.sum()
    share = weight / weight.groupby(weight.index % 2).transform("sum")
    expected = (np.square(r["influence"][name]) / (1 - share)).sum()
    estimator, outcome = MODELS[name]
    kish, frequency = (
        evidence(
            estimator, frame, outcome, variance, frame.w, cluster=frame.ward.to_numpy()
        )
        for variance in ("kish", "frequency")
    )
    assert kish.se**2 == approx(expected, rel=1e-4)
    slack = frame.w.sum() / (frame.w**2).sum()
    assert frequency.se**2 == approx(expected * slack, rel=1e-4)


def test_the_weighted_curve_is_survfits(frame, r):
    curve = kaplan_meier(frame.time, frame.event, frame.w)
    assert curve.time == approx(r["curve"]["time"])
    assert curve.at(curve.time + 0.5) == approx(r["curve"]["survival"])
    assert curve.at(0.5) == 1


def test_a_good_event_turns_the_sign(frame, r):
    for name, estimator in {"cox": Cox(), "rmst": RMST()}.items():
        found = evidence(estimator, frame, "time", "frequency", sign=1)
        assert -found.estimate == approx(r["ones"][name][0], abs=1e-6)


def test_times_equal_but_for_rounding_are_tied_and_a_curve_at_zero_is_known(frame):
    entry = np.random.default_rng(2).uniform(0, 500, len(frame))
    rows = frame.assign(time=(entry + frame.time / 10) - entry)
    rows.loc[(rows.arm == 1) & (rows.time > 0.65), ["time", "event"]] = 0.7, 1
    code = """
    library(survival)
    curves <- survfit(Surv(time, event) ~ arm, d)
    means <- summary(curves, rmean = 1.5)$table
    list(cox = coef(coxph(Surv(time, event) ~ arm, d))[[1]],
         rmst = unname(-diff(means[, grep("^.?rmean", colnames(means))])))
    """
    r = rscript(code, d=rows)
    assert rows.time.nunique() > 2 * frame.time.nunique()
    for name, estimator in {"cox": Cox(), "rmst": RMST()}.items():
        found = evidence(estimator, rows, "time", "frequency", horizon=1.5)
        assert found.estimate == approx(r[name], abs=1e-7) and not found.notes
