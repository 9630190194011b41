# SAS files through haven's ReadStat, with the values as the file stores them.

# Each text followed by a zero byte. Python decodes them, as it does with no R.
as_bytes <- function(texts) writeBin(texts, raw(), useBytes = TRUE)

stored_variable <- function(x) {
  described <- function(name) as_bytes(c(attr(x, name, exact = TRUE), "")[1])
  part <- list(label = described("label"), style = described("format.sas"))
  values <- as.vector(unclass(x))
  if (is.character(values)) {
    Encoding(values) <- "bytes"
    texts <- unique(values)
    return(c(part, list(texts = as_bytes(texts), values = match(values, texts))))
  }
  # haven has moved the dates that it knows from SAS's 1960 to R's 1970.
  if (inherits(x, "Date")) values <- values + 3653
  if (inherits(x, "POSIXct")) values <- values + 3653 * 86400
  c(part, list(values = as.double(values)))
}

read_variables <- function(bytes, format) {
  frame <- if (format == "xpt") {
    haven::read_xpt(bytes, .name_repair = "minimal")
  } else {
    # Told that the text is already UTF-8, ReadStat leaves its bytes alone.
    haven::read_sas(bytes, encoding = "UTF-8", .name_repair = "minimal")
  }
  list(names = as_bytes(names(frame)), parts = unname(lapply(frame, stored_variable)))
}
