# Arguments: our library, then names of packages. For R and for each package that is
# installed, print a marked line of name, version, folder and why it does not load.
arguments <- commandArgs(trailingOnly = TRUE)
.libPaths(c(arguments[1], .libPaths()))

report <- function(...) {
  line <- paste(c("r_deps", gsub("[\t\r\n]+", " ", c(...))), collapse = "\t")
  writeLines(c("", enc2utf8(line)), useBytes = TRUE)
}

report("R", format(getRversion()), R.home(), "")
for (name in arguments[-1]) {
  folder <- find.package(name, quiet = TRUE)
  if (length(folder) == 0) next
  version <- read.dcf(file.path(folder, "DESCRIPTION"), "Version")[1]
  fault <- tryCatch({
    loadNamespace(name)
    ""
  }, error = conditionMessage)
  report(name, version, dirname(folder), fault)
}
