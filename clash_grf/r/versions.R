versions <- function() {
  c(as.character(getRversion()), unname(getNamespaceVersion("grf")))
}

# A small forest's effects, whose last digits show how grf was compiled.
# report/recompute.R grows the same one.
arithmetic <- function() {
  X <- matrix((1:600 * 7919) %% 1009 / 1009, 200)
  forest <- grf::causal_forest(X, X[, 1] / 3 + X[, 2] * X[, 3], 1:200 %% 2, Y.hat = 0.4,
                               W.hat = 0.5, num.trees = 50, seed = 1, num.threads = 1)
  as.double(forest$predictions)
}
