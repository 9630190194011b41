# Arguments: our library, then the names of the packages to install into it. With
# --from-source among them, this is a second try after binaries that would not do.
arguments <- commandArgs(trailingOnly = TRUE)
.libPaths(c(arguments[1], .libPaths()))
options(warn = 1, timeout = max(600, getOption("timeout")))

# With no mirror chosen, take the one that R itself offers first.
repos <- getOption("repos")
if (length(repos) == 0) repos <- c(CRAN = "@CRAN@")
if (any(repos == "@CRAN@")) {
  repos[repos == "@CRAN@"] <- utils::getCRANmirrors(local.only = TRUE)$URL[1]
}

packages <- setdiff(arguments[-1], "--from-source")
type <- getOption("pkgType")
if ("--from-source" %in% arguments) {
  if (identical(type, "source")) quit(runLast = FALSE) # So was the first try.
  type <- "source"
}
utils::install.packages(packages, lib = arguments[1], repos = repos, type = type)
