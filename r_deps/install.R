# Arguments: our library, then the names of the packages to install into it.
arguments <- commandArgs(trailingOnly = TRUE)
.libPaths(c(arguments[1], .libPaths()))
options(warn = 1, timeout = max(600, getOption("timeout")))

# With no mirror chosen, take the one that R itself offers first.
repos <- getOption("repos")
if (length(repos) == 0) repos <- c(CRAN = "@CRAN@")
if (any(repos == "@CRAN@")) {
  repos[repos == "@CRAN@"] <- utils::getCRANmirrors(local.only = TRUE)$URL[1]
}

utils::install.packages(arguments[-1], lib = arguments[1], repos = repos)
