# What a user would write in R. Arguments: the job, trees, input file, output file.
# The input is a matrix of doubles: five covariates, the arm, the outcome, the fold.
library(grf)
given <- commandArgs(trailingOnly = TRUE)
trees <- as.integer(given[2])
data <- matrix(readBin(given[3], "double", file.size(given[3]) / 8), ncol = 8)
X <- data[, 1:5]; W <- data[, 6]; Y <- data[, 7]; fold <- data[, 8]
invisible(causal_forest(X[1:200, ], Y[1:200], W[1:200], W.hat = 0.5, num.trees = 10))

five_folds <- function() {
  found <- data.frame(predictions = Y, variance.estimates = Y)
  for (k in 1:5) {
    train <- fold != k
    forest <- causal_forest(X[train, ], Y[train], W[train], W.hat = 0.5,
                            num.trees = trees, seed = 1)
    found[!train, ] <- predict(forest, X[!train, ], estimate.variance = TRUE)
  }
  found
}

# The calls inside a default look, and nothing else.
bare <- function() {
  forest <- causal_forest(X, Y, W, W.hat = 0.5, num.trees = trees, seed = 1,
                          compute.oob.predictions = FALSE)
  predict(forest, estimate.variance = TRUE)
}

seconds <- system.time(found <- get(given[1])())[["elapsed"]]
writeBin(c(found$predictions, sqrt(found$variance.estimates)), given[4])
cat(sprintf('{"seconds": %f}', seconds))
