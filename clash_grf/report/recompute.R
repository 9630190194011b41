# Recompute a look of clash-grf in plain R, and compare it with the saved result.
#
#   Rscript look.R [look.rds]
#   source("look.R"); recompute(readRDS("look.rds"))
#
# Stage 1: grf's forests are grown again from the data. For any other learner the
#   saved effects are taken as given.
# Stage 2: z is recomputed for the difference in means (any variance; with clusters,
#   the calibrated one) and for the Cox model with no adjustment or strata
#   (calibrated, or frequency without clusters). For other estimators, for a Ratio
#   and for Cox under Method(adjusted=True), z is NA. Whether data were sparse enough
#   to need the score test in place of Wald's is taken as given.
# The scan: its strongest group is found from its rule, and that group's z from the
#   saved residuals. The search and the draws are not repeated.
# The rule's bounds are not recomputed: rpact can do that.

stage_one <- function(look) {
  # `clash-grf install-r` puts grf in a library of its own, where R does not look.
  if (length(look$fits) && !requireNamespace("grf", quietly = TRUE)) {
    paths <- .libPaths()
    on.exit(.libPaths(paths))
    .libPaths(c(look$r_library, paths))
    if (!requireNamespace("grf", quietly = TRUE)) stop("run install.packages('grf')")
  }
  data <- look$data
  found <- data.frame(tau = look$sign * look$rows$tau, se = look$rows$se,
                      baseline = look$rows$baseline)
  for (fit in look$fits) {
    X <- look$matrices[[fit$matrix]]
    train <- if (is.null(fit$first_rows)) data$fold != fit$fold | fit$fold == 0
             else seq_len(nrow(data)) <= fit$first_rows
    held <- data$fold == fit$fold
    arguments <- c(
      list(X = X[train, , drop = FALSE], W = data$treated[train],
           W.hat = data$propensity[train], clusters = data$cluster[train]),
      lapply(look$grf$by_row, function(values) values[train]),
      look$grf$arguments
    )
    # Files of 0.1.0 have neither Y nor a unit. The unit is 1 unless outcomes are tiny.
    if (is.null(arguments[["Y"]])) arguments$Y <- data$y[train]
    y <- arguments[["Y"]]
    unit <- c(fit$unit, 1)[1]
    for (name in c("Y", "Y.hat", "horizon", "failure.times")) {
      if (!is.null(arguments[[name]])) arguments[[name]] <- arguments[[name]] / unit
    }
    forest <- do.call(getExportedValue("grf", look$grf$forest), arguments)
    new <- if (fit$fold > 0) X[held, , drop = FALSE]
    effects <- predict(forest, new, estimate.variance = TRUE,
                       num.threads = look$grf$arguments$num.threads)
    found$tau[held] <- unit * effects$predictions
    found$se[held] <- unit * sqrt(effects$variance.estimates)
    found$baseline[held] <- if (fit$fold > 0) mean(y) else unit * forest$Y.hat
  }
  found$tau <- look$sign * found$tau  # From here on, positive is harm.
  found
}

# The calibrated test of residuals r, with weights w whose dependence is phi.
score_z <- function(r, w, phi, data) {
  e <- data$propensity
  psi <- r * (data$treated - e) / (e * (1 - e))
  unit <- if (is.null(data$cluster)) seq_along(r) else data$cluster
  squares <- function(x, by) sum(rowsum(w * x, by)^2, rowsum(phi * x, by)^2)
  both_arms <- any(rowsum(w * data$treated, unit) > 0 &
                   rowsum(w * (1 - data$treated), unit) > 0)
  assigned <- if (both_arms) seq_along(r) else unit
  V <- max(squares(psi, unit), squares(r / sqrt(e * (1 - e)), assigned))
  if (!is.null(data$cluster)) {
    effective <- sum(w)^2 / sum(rowsum(w, unit)^2)
    V <- V * effective / (effective - 1)
  }
  sum(w * psi) / sqrt(V)
}

mean_difference_z <- function(look, w, phi, baseline, sparse) {
  data <- look$data
  if (look$variance == "calibrated") {
    return(score_z(look$sign * (data$y - baseline), w, phi, data))
  }
  if (!is.null(data$cluster) || sparse) return(NA)
  by_arm <- function(x) as.vector(rowsum(x, data$treated))
  total <- by_arm(w)
  means <- by_arm(w * data$y) / total
  cost <- if (look$variance == "kish") by_arm(w^2) / total else c(1, 1)
  ratio <- look$sign * diff(means) / sqrt(sum(cost / total))
  if (!is.null(look$sigma)) return(ratio / look$sigma)
  t <- ratio / sqrt(sum(w * (data$y - means[data$treated + 1])^2) / sum(total - cost))
  -sign(t) * qnorm(pt(-abs(t), sum(total / cost) - 2, log.p = TRUE), log.p = TRUE)
}

cox_z <- function(look, w, phi, baseline, sparse) {
  data <- look$data
  # Times equal but for rounding are tied as coxph ties them, in any unit of time.
  unit <- mean(unique(data$y))
  data$y <- survival::aeqSurv(survival::Surv(data$y / unit, data$event))[, 1]
  data <- data[w > 0, ]
  phi <- phi[w > 0]
  w <- w[w > 0]
  cox <- function(terms, weights, steps = 20, ...) {
    terms <- update(terms, survival::Surv(y, event) ~ .)
    environment(terms) <- environment()
    control <- survival::coxph.control(timefix = FALSE, iter.max = steps)
    survival::coxph(terms, data, weights = weights, ties = "efron", robust = FALSE,
                    control = control, ...)
  }
  e <- data$propensity
  balanced <- w * ifelse(data$treated == 1, mean(look$data$propensity) / e,
                         (1 - mean(look$data$propensity)) / (1 - e))
  if (look$variance == "calibrated") {
    z <- score_z(residuals(cox(~1, w)), w, phi, data)
    one_row <- sum(w^2) / sum(w)
  } else if (look$variance == "kish" || !is.null(data$cluster)) {
    return(NA)
  } else if (sparse) {
    # The score test, less half an event for continuity.
    null <- cox(~treated, w, steps = 0)
    score <- sum(w * residuals(null, "score"))
    z <- sign(score) * max(abs(score) - 0.5, 0) * sqrt(null$var[1])
    one_row <- 1
  } else {
    fit <- cox(~treated, w)
    return(unname(-look$sign * coef(fit) / sqrt(vcov(fit)[1])))
  }
  # A score that contradicts the fitted hazard ratio, or Firth's, counts as nothing.
  firth <- function(beta) {
    fit <- cox(~treated, balanced, steps = 0, init = beta)
    fit$loglik[1] - one_row * log(fit$var[1]) / 2
  }
  way <- if (sparse) firth(1e-4) - firth(-1e-4) else coef(cox(~treated, balanced))
  if (z * way > 0) -look$sign * z else 0
}

# The z of the scan's strongest group, whose rows meet all of its conditions.
scan_z <- function(look) {
  data <- look$data
  inside <- rep(TRUE, nrow(data))
  for (condition in look$scan$conditions) {
    x <- as.numeric(look$covariates[[condition$column]])
    if (condition$dated) x <- floor(x)
    values <- condition$values
    met <- switch(condition$test, missing = is.na(x), known = !is.na(x),
                  `in` = x %in% values, `not in` = !is.na(x) & !x %in% values,
                  `>` = x > values, `<=` = x <= values)
    inside <- inside & met %in% TRUE
  }
  e <- data$propensity
  rows <- seq_along(e)
  unit <- if (is.null(data$cluster)) rows else data$cluster
  both_arms <- any(rowsum(data$treated, unit) > 0 & rowsum(1 - data$treated, unit) > 0)
  variance <- function(r) {
    term <- r * (data$treated - e)
    assigned <- if (both_arms) rows else unit
    V <- max(sum(rowsum(term, unit)^2), sum(rowsum(term, assigned)^2),
             sum(rowsum(r * sqrt(e * (1 - e)), assigned)^2))
    count <- length(unique(unit))
    if (is.null(data$cluster) || both_arms) V else V * count / (count - 1)
  }
  # Where there is a time at risk, residuals are taken about the group's own rate.
  centred <- function(rows, r = look$scan$residual, t = look$scan$at_risk) {
    if (is.null(t)) r else r - t * sum(r[rows]) / sum(t[rows])
  }
  r <- centred(inside)
  unseen <- (max(abs(look$scan$residual)) * max(mean(e), 1 - mean(e)))^2
  least <- if (look$scan$floored) mean(inside) * (variance(centred(TRUE)) + unseen) else 0
  sum((r * (data$treated - e))[inside]) / sqrt(max(variance(r * inside), least))
}

recompute <- function(look) {
  stopifnot(identical(look$format, "clash-grf look"), look$format_version == 1)
  saved <- options(grf.legacy.seed = FALSE)
  on.exit(options(saved))
  rows <- stage_one(look)
  a <- (rows$tau - look$delta) / rows$se - look$margin
  a[is.na(a)] <- -Inf
  rows$weight <- pnorm(a)
  test <- function(name, w, phi) {
    z <- switch(look$estimator, mean_difference = mean_difference_z, cox = cox_z)
    if (is.null(z)) return(NA)
    least <- c(calibrated = 10, frequency = 1, kish = 0.01)[[look$variance]]
    if (min(rowsum(w, look$data$treated)) < least) return(0)
    found <- z(look, w, phi, rows$baseline, isTRUE(look$sparse[[name]]))
    if (is.nan(found) || is.infinite(found)) 0 else found  # No variance, no signal.
  }
  ones <- rep(1, nrow(rows))
  phi <- look$dependent * dnorm(a)
  list(rows = rows, z = c(weighted = test("weighted", rows$weight, phi),
                          pooled = test("pooled", ones, 0 * ones),
                          scan = if (!is.null(look$scan)) scan_z(look)))
}

# Whether grf's arithmetic is what it was where the look was saved, by a small forest.
same_platform <- function(look) {
  X <- matrix((1:600 * 7919) %% 1009 / 1009, 200)
  forest <- grf::causal_forest(X, X[, 1] / 3 + X[, 2] * X[, 3], 1:200 %% 2, Y.hat = 0.4,
                               W.hat = 0.5, num.trees = 50, seed = 1, num.threads = 1)
  identical(as.double(forest$predictions), look$grf$arithmetic)
}

# grf's splits vary with the processor and compiler. Stage 2 is then checked exactly,
# from the saved effects, and Stage 1 against its own variation between seeds.
agrees_across_platforms <- function(look, found) {
  saved <- unlist(look$z)
  given <- look
  given$fits <- list()
  exact <- recompute(given)
  figures <- function(x) c(x$z, mean_weight = mean(x$rows$weight))
  others <- sapply(1:6, function(k) {
    look$grf$arguments$seed <- (look$grf$arguments$seed + k * 100000007) %% 2147483647
    figures(recompute(look))
  })
  spread <- apply(cbind(figures(found), others), 1, stats::sd)
  cat("grf's arithmetic differs here, so its forests cannot agree exactly. Stage 2 was\n",
      "checked exactly from the saved effects, and Stage 1 to within 4 of these\n",
      "standard deviations between seeds:\n", sep = "")
  print(spread, digits = 3)
  max(abs(exact$rows$weight - look$rows$weight)) < 1e-9 &&
    all(abs(exact$z - saved) < 1e-6, na.rm = TRUE) &&
    all(abs(figures(found) - figures(exact)) <= 4 * spread + 1e-6, na.rm = TRUE)
}

if (sys.nframe() == 0) local({
  script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  beside <- sub("[.]R$", ".rds", gsub("~+~", " ", script, fixed = TRUE))
  look <- readRDS(c(commandArgs(trailingOnly = TRUE), beside)[1])
  found <- recompute(look)
  gap <- max(abs(found$rows$weight - look$rows$weight))
  cat(if (length(look$fits)) "Stage 1: forests grown again with grf"
      else "Stage 1: NOT recomputed; the saved effects were used",
      "\nLargest difference in a weight: ", format(gap), "\n", sep = "")
  print(cbind(`saved z` = unlist(look$z), `recomputed z` = found$z), digits = 10)
  if (!is.null(look$scan)) {
    cat("The scan's z is that of: ", look$scan$rule, "\n",
        "Its residuals were taken as saved, and its search was NOT repeated.\n", sep = "")
  }
  if (anyNA(found$z)) cat("z was NOT recomputed for this estimator and variance.\n")
  cat("The stopping rule and its bounds were NOT recomputed.\n")
  agree <- gap < 1e-9 && all(abs(found$z - unlist(look$z)) < 1e-6, na.rm = TRUE)
  if (!agree && length(look$fits) && !same_platform(look)) {
    agree <- agrees_across_platforms(look, found)
  }
  cat(if (agree) "All that was recomputed agrees.\n" else "THE RESULTS DIFFER.\n")
  if (!agree) {
    if (length(look$fits)) {
      cat("grf was ", look$versions$grf, ", and here is ", getNamespaceVersion("grf"),
          ".\n", sep = "")
    }
    writeLines(c("The look's notes:", look$notes))
  }
  quit(status = as.integer(!agree))
})
