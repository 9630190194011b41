save_look <- function(look, path) {
  # The saved frames are for R alone, so they need no hints for the way back.
  for (name in c("data", "covariates", "rows")) attr(look[[name]], "pandas") <- NULL
  saveRDS(look, file_name(path))
}
