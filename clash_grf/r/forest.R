# grf's forests: fitting, predicting, and reading them.

# Out-of-bag predictions made while training carry no variance, so they would only
# have to be made again. They are skipped unless the user asks for them.
fit <- function(kind, arguments, out_of_bag, unit) {
  for (name in intersect(names(arguments), c("Y", "Y.hat", "horizon", "failure.times"))) {
    if (!is.null(arguments[[name]])) arguments[[name]] <- arguments[[name]] / unit
  }
  if (out_of_bag || is.null(arguments$compute.oob.predictions)) {
    arguments$compute.oob.predictions <- FALSE
  }
  # Tuning draws from R's own generator, whose kind the user may have changed.
  if (!is.null(arguments$tune.parameters)) {
    kinds <- RNGkind()
    on.exit(suppressWarnings(RNGkind(kinds[1], sample.kind = kinds[3])))
    RNGkind("default", sample.kind = "default")
  }
  forest <- do.call(getExportedValue("grf", kind), arguments)
  if (unit != 1) attr(forest, "unit") <- unit
  if (!out_of_bag) return(list(forest = forest))
  with_out_of_bag(forest, arguments$num.threads)
}

with_out_of_bag <- function(forest, threads) {
  found <- stats::predict(forest, estimate.variance = TRUE, num.threads = threads)
  # Stored where grf stores them, so that its summaries do not predict again.
  for (name in setdiff(names(found), "variance.estimates")) {
    forest[[name]] <- as.matrix(found[[name]])
  }
  c(list(forest = forest, baseline = unit_of(forest) * as.double(forest$Y.hat)),
    in_own_units(found, forest))
}

# A forest on tiny outcomes is grown on multiples of this.
unit_of <- function(forest) c(attr(forest, "unit"), 1)[1]

in_own_units <- function(found, forest) {
  unit <- unit_of(forest)
  list(tau = unit * found$predictions, variance = unit^2 * found$variance.estimates)
}

adopt <- function(forest, features) {
  colnames(forest$X.orig) <- features
  with_out_of_bag(forest, NULL)
}

read_forest <- function(path) {
  forest <- readRDS(file_name(path))
  if (inherits(forest, "grf")) forest
}

effects <- function(forest, X, threads) {
  found <- stats::predict(forest, X, estimate.variance = TRUE, num.threads = threads)
  in_own_units(found, forest)
}

# What a forest was fitted to. An entry that it lacks is NULL.
describe <- function(forest) {
  if (!inherits(forest, "grf")) return(list(kind = utf8(class(forest)[1])))
  X <- forest[["X.orig"]]
  parts <- c("Y.orig", "W.orig", "D.orig", "W.hat", "clusters", "horizon")
  c(
    list(kind = class(forest)[1], rows = nrow(X), X = as.double(as.matrix(X)),
         target = forest[["target"]],
         group_size = as.double(forest[["_ci_group_size"]])),
    lapply(stats::setNames(nm = parts), function(part) {
      if (length(forest[[part]])) as.double(forest[[part]])
    })
  )
}

outline <- function(forest) {
  X <- if (inherits(forest, "grf")) forest[["X.orig"]]
  names <- colnames(X)
  if (is.null(names)) names <- sprintf("X%d", seq_len(NCOL(X)))
  list(kind = utf8(class(forest)[1]), features = utf8(names),
       incomplete = if (!is.null(X)) unname(colSums(is.na(X)) > 0))
}

importance <- function(forest, decay, depth) {
  as.double(grf::variable_importance(forest, decay.exponent = decay, max.depth = depth))
}

calibration <- function(forest, vcov) coefficients(grf::test_calibration(forest, vcov))

projection <- function(forest, columns, vcov) {
  # Without names, grf calls the columns A1, A2, ..., and no user's text meets lm().
  A <- unname(as.matrix(forest$X.orig))[, columns, drop = FALSE]
  test <- grf::best_linear_projection(forest, if (ncol(A)) A, vcov.type = vcov)
  test[, 1:2] <- unit_of(forest) * test[, 1:2]
  coefficients(test)
}

coefficients <- function(test) {
  columns <- lapply(c(estimate = 1, se = 2, t = 3, p_value = 4), function(j) {
    as.double(test[, j])
  })
  list(terms = rownames(test), columns = columns)
}
