# Data frames to and from the plain parts that columns.py makes and reads.

build_column <- function(part) {
  values <- part$values
  if (!is.null(part$missing)) values[part$missing] <- NA
  switch(part$kind,
    logical = as.logical(values),
    character = part$levels[values],
    factor = structure(values, levels = part$levels, class = "factor"),
    ordered = structure(values, levels = part$levels, class = c("ordered", "factor")),
    date = .Date(values),
    time = .POSIXct(values, part$zone),
    duration = .difftime(values, "secs"),
    values
  )
}

# `pandas` holds what R's types cannot say, for the way back.
build_frame <- function(columns, names, rows, row_names = NULL, hints = NULL,
                        index = NULL) {
  frame <- structure(
    lapply(columns, build_column),
    names = names,
    row.names = if (is.null(row_names)) .set_row_names(as.integer(rows))
                else make.unique(row_names),
    class = "data.frame"
  )
  if (!is.null(hints) || !is.null(index)) {
    if (!is.null(index)) index <- do.call(build_frame, index)
    attr(frame, "pandas") <- list(hints = hints, index = index)
  }
  frame
}

coded <- function(kind, x, levels) {
  levels <- levels[!is.na(levels)]
  list(kind = kind, values = match(x, levels), levels = utf8(levels))
}

# Value labels become levels, in the order of their codes.
labelled_factor <- function(x) {
  labels <- attr(x, "labels", exact = TRUE)
  values <- as.vector(unclass(x))
  absent <- function(v) {
    range <- attr(x, "na_range")
    is.na(v) | v %in% attr(x, "na_values") |
      (if (length(range)) v >= range[1] & v <= range[2] else FALSE)
  }
  values[absent(values)] <- NA
  if (length(labels)) labels <- labels[!absent(labels)]
  if (!any(values %in% labels)) return(values)
  codes <- sort(unique(c(unname(labels), values)), method = "radix")
  levels <- utf8(names(labels))[match(codes, labels)]
  levels[is.na(levels)] <- utf8(codes[is.na(levels)])
  shared <- levels %in% levels[duplicated(levels)]
  levels[shared] <- paste0(levels[shared], " (", codes[shared], ")")
  structure(match(values, codes), levels = levels, class = "factor")
}

split_column <- function(x, name) {
  if (inherits(x, c("haven_labelled", "labelled"))) x <- labelled_factor(x)
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (is.factor(x)) {
    return(coded(if (is.ordered(x)) "ordered" else "factor", as.character(x), levels(x)))
  }
  if (is.list(x) || is.complex(x) || is.raw(x)) {
    warning("column \"", name, "\" holds values that pandas lacks, and is read as text")
    x <- vapply(unclass(x), function(item) toString(format(item)), "")
  }
  values <- as.vector(unclass(x))
  if (is.character(x)) return(coded("character", values, unique(values)))
  if (inherits(x, "Date")) return(list(kind = "date", values = as.double(values)))
  if (inherits(x, "POSIXct")) {
    zone <- c(attr(x, "tzone"), "")[1]
    return(list(kind = "time", values = as.double(values), zone = zone))
  }
  if (inherits(x, "difftime")) {
    seconds <- as.double(.difftime(values, attr(x, "units")), units = "secs")
    return(list(kind = "duration", values = seconds))
  }
  kind <- if (inherits(x, "integer64")) "integer64" else typeof(values)
  list(kind = kind, values = if (is.logical(x)) as.integer(values) else values)
}

# A matrix or frame inside a column becomes a column for each of its own.
flat_columns <- function(x, name) {
  if (length(dim(x)) < 2) return(stats::setNames(list(x), name))
  inner <- if (is.data.frame(x)) unclass(x) else asplit(matrix(unclass(x), nrow(x)), 2)
  suffixes <- if (length(colnames(x))) colnames(x) else seq_along(inner)
  names <- if (length(inner) == 1) name else paste(name, suffixes, sep = ".")
  do.call(c, unname(Map(flat_columns, inner, names)))
}

split_frame <- function(frame) {
  if (!is.data.frame(frame)) return(list(class = utf8(class(frame)[1])))
  columns <- do.call(c, unname(Map(flat_columns, unclass(frame), names(frame))))
  parts <- list(
    columns = unname(Map(split_column, columns, names(columns))),
    names = utf8(replace(names(columns), is.na(names(columns)), "NA")),
    rows = .row_names_info(frame, 2L),
    hints = attr(frame, "pandas")$hints
  )
  row_names <- attr(frame, "row.names")
  index <- attr(frame, "pandas")$index
  if (is.data.frame(index) && (is.character(row_names) || !parts$rows)) {
    # Matching by name keeps the index right after R has sorted or filtered rows.
    at <- match(row_names, attr(index, "row.names"))
    if (!anyNA(at)) parts$index <- list(frame = split_frame(index), at = at)
  }
  if (is.null(parts$index) && .row_names_info(frame) > 0) {
    parts$row_names <- split_column(row_names)
  }
  parts
}

is_frame <- function(object) is.data.frame(object)

callers <- function() as.list(sys.frames())

# The incomplete columns of the data frames that reticulate is passing to Python.
passed_with_gaps <- function(callers) {
  found <- list()
  for (caller in callers) {
    if (environmentName(topenv(caller)) != "reticulate") next
    # reticulate's py_call_impl() holds the arguments under these two names.
    if (!all(c("args", "keywords") %in% names(caller))) next
    for (frame in Filter(is.data.frame, c(caller$args, caller$keywords))) {
      plain <- vapply(frame, function(x) is.atomic(x) && !is.double(x) && anyNA(x), NA)
      parts <- split_frame(as.data.frame(frame)[plain])
      found <- c(found, list(c(parts, list(header = utf8(names(frame))))))
    }
  }
  found
}

# haven and Hmisc label each column. foreign and readstata13 label the frame.
variable_labels <- function(frame) {
  shared <- c(attr(frame, "var.labels"), attr(frame, "variable.labels"))
  if (is.null(names(shared)) && length(shared) == length(frame)) {
    names(shared) <- names(frame)
  }
  own <- lapply(unclass(frame), attr, "label", exact = TRUE)
  is_label <- function(x) is.character(x) && length(x) == 1 && !is.na(x)
  labels <- Filter(is_label, c(as.list(shared), own))
  labels <- labels[names(labels) %in% names(frame)]
  list(names = utf8(names(labels)), texts = utf8(unlist(labels)))
}

read_tables <- function(path, format) {
  path <- file_name(path)
  found <- switch(format,
    rds = readRDS(path),
    rda = {
      saved <- new.env(parent = emptyenv())
      mget(load(path, saved), saved)
    },
    por = haven::read_por(path),
    haven::read_sav(path)
  )
  tables <- if (is.data.frame(found)) list(found)
            else if (is.list(found)) Filter(is.data.frame, unclass(found))
  names <- if (is.null(names(tables))) character(length(tables)) else names(tables)
  list(
    names = utf8(names),
    tables = unname(lapply(tables, split_frame)),
    labels = unname(lapply(tables, variable_labels))
  )
}
