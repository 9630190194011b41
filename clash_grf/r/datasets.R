# R's lazy-loaded data, or a data file, without touching the global environment.
dataset <- function(name, package) {
  found <- new.env(parent = emptyenv())
  lazy <- getNamespaceInfo(package, "lazydata")
  if (exists(name, lazy, inherits = FALSE)) return(get(name, lazy))
  utils::data(list = name, package = package, envir = found)
  found[[name]]
}
