# Every call from Python runs inside `guarded`, which leaves the session as it was.

guarded <- function(fun, args, needs, library, verbose) suspendInterrupts({
  seed <- globalenv()$.Random.seed
  paths <- .libPaths()
  library <- file_name(library)
  # grf's legacy seeds would make results depend on the number of threads.
  saved <- options(grf.verbose = verbose, grf.legacy.seed = FALSE)
  on.exit({
    options(saved)
    # Where ours is the only grf, it stays in sight, last, for work on `look.forests`.
    if (isNamespaceLoaded("grf") && !any(dir.exists(file.path(paths, "grf")))) {
      paths <- c(paths, library)
    }
    if (!identical(paths, .libPaths())) .libPaths(paths, include.site = FALSE)
    if (!is.null(seed)) {
      assign(".Random.seed", seed, globalenv())
    } else if (exists(".Random.seed", globalenv(), inherits = FALSE)) {
      rm(".Random.seed", envir = globalenv())
    }
  })
  if (dir.exists(library)) .libPaths(c(library, paths), include.site = FALSE)
  if (isNamespaceLoaded("reticulate")) teach_reticulate_text()

  warned <- character()
  answer <- tryCatch(
    withCallingHandlers(
      {
        # A half-loaded namespace is unusable, so loading is not interrupted.
        for (name in names(needs)) load_package(name, needs[[name]])
        list(value = allowInterrupts(do.call(fun, args)))
      },
      warning = function(w) {
        warned <<- c(warned, conditionMessage(w))
        tryInvokeRestart("muffleWarning")
      },
      message = function(m) tryInvokeRestart("muffleMessage")
    ),
    interrupt = function(i) list(interrupted = TRUE),
    unusable_package = function(e) list(unusable = utf8(conditionMessage(e))),
    error = function(e) list(error = utf8(conditionMessage(e)))
  )
  c(answer, list(warnings = utf8(unique(warned))))
})

load_package <- function(name, least) {
  refuse <- function(...) {
    stop(errorCondition(paste0("The R package ", name, ...), class = "unusable_package"))
  }
  loaded <- isNamespaceLoaded(name)
  if (!loaded && !nzchar(system.file(package = name))) refuse(" is not installed")
  version <- if (loaded) getNamespaceVersion(name) else utils::packageVersion(name)
  if (package_version(version) < least) {
    refuse(" is version ", format(version), ", and ", least, " or later is needed",
           if (loaded) " (it is already loaded, so restart afterwards)")
  }
  if (!loaded) {
    tryCatch(loadNamespace(name), error = function(e) {
      refuse(" does not load (", conditionMessage(e), ")")
    })
  }
}

# With pyarrow, pandas 3 holds text in a type that reticulate 1.46 has no method for.
# Our tables would reach its users with no row names, and with broken text columns.
teach_reticulate_text <- function() {
  class <- "pandas.arrays.ArrowStringArray"
  home <- asNamespace("reticulate")
  if (!is.null(utils::getS3method("py_to_r", class, optional = TRUE, home))) return()
  registerS3method("py_to_r", class, envir = home, function(x) {
    items <- as.list(reticulate::import_builtins()$list(x))
    vapply(items, function(item) if (is.character(item)) item else NA_character_, "")
  })
}

# A path from Python's bytes. Unix takes them as they are. On Windows they are UTF-8,
# and R inside Python would take unmarked text to be in the system's code page.
file_name <- function(bytes, system = .Platform$OS.type) {
  name <- rawToChar(bytes)
  if (system == "windows") Encoding(name) <- "UTF-8"
  name
}

# Text marked as UTF-8, whatever the locale. Bytes of unknown encoding that are not
# valid UTF-8 nearly always come from Windows.
utf8 <- function(x) {
  x <- as.character(x)
  legacy <- Encoding(x) == "latin1" | !validUTF8(x)
  x[legacy] <- iconv(x[legacy], "CP1252", "UTF-8", sub = "byte")
  Encoding(x) <- "UTF-8"
  x
}

collect <- function() {
  gc(verbose = FALSE)
  NULL
}

pack <- function(object) serialize(object, NULL)

unpack <- function(bytes) {
  object <- unserialize(bytes)
  # A forest's methods are in grf, which the user's own library paths may not reach.
  if (inherits(object, "grf")) requireNamespace("grf", quietly = TRUE)
  object
}
