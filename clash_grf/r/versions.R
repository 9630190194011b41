versions <- function() {
  c(as.character(getRversion()), unname(getNamespaceVersion("grf")))
}
