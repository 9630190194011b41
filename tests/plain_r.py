"""Plain Rscript, with no rpy2 and none of the package, as an independent reference."""

import base64
import functools
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

# Doubles go in as bytes and come out with 17 digits, so both ways are exact.
RUNNER = r"""
local({
  decode <- function(x) {
    if (x$type == "null") return(NULL)
    if (x$type %in% c("list", "frame")) {
      items <- lapply(x$values, decode)
      return(if (x$type == "list") items else list2DF(items))
    }
    values <- if (x$type == "double") {
      bytes <- jsonlite::base64_dec(x$values)
      readBin(bytes, "double", length(bytes) / 8, endian = "little")
    } else {
      blank <- as.vector(NA, x$type)
      vapply(x$values, function(v) if (is.null(v)) blank else v, blank)
    }
    if (length(x$dim) > 1) dim(values) <- unlist(x$dim)
    values
  }
  brackets <- function(items) paste0("[", paste(items, collapse = ","), "]")
  text <- function(x) {
    vapply(x, function(s) jsonlite::toJSON(s, auto_unbox = TRUE, na = "null"), "")
  }
  encode <- function(x, scalar = !inherits(x, "AsIs")) {
    if (is.null(x)) return("null")
    if (is.list(x)) {
      items <- vapply(x, encode, "", scalar = !is.data.frame(x))
      if (is.null(names(x))) return(brackets(items))
      pairs <- paste0(text(names(x)), ":", items, collapse = ",", recycle0 = TRUE)
      return(paste0("{", pairs, "}"))
    }
    if (is.matrix(x)) return(brackets(apply(x, 1, encode, scalar = FALSE)))
    if (is.numeric(x) && is.double(x)) {
      items <- sub("^(-?[0-9]+)$", "\\1.0", sprintf("%.17g", as.vector(x)))
      items <- sub("^NA$", "NaN", sub("Inf", "Infinity", items))
    } else if (is.numeric(x) || is.logical(x)) {
      items <- ifelse(is.na(x), "null", tolower(as.character(x)))
    } else {
      items <- text(as.character(x))
    }
    if (scalar && length(x) == 1 && !inherits(x, "AsIs")) items else brackets(items)
  }
  paths <- commandArgs(trailingOnly = TRUE)
  list2env(lapply(jsonlite::read_json(paths[1]), decode), globalenv())
  value <- eval(parse(paths[2], encoding = "UTF-8"), globalenv())
  writeLines(enc2utf8(encode(value)), paths[3], useBytes = TRUE)
})
"""


def _encode(value):
    if value is None:
        return {"type": "null"}
    if isinstance(value, (pd.DataFrame, dict)):
        values = {str(name): _encode(item) for name, item in value.items()}
        return {"type": "list" if type(value) is dict else "frame", "values": values}
    array = np.asarray(value)
    flat = array.ravel(order="F")
    if array.dtype.kind in "fiu":
        kind, values = "double", base64.b64encode(flat.astype("<f8")).decode()
    elif array.dtype.kind == "b":
        kind, values = "logical", flat.tolist()
    else:
        kind, values = "character", [None if pd.isna(v) else str(v) for v in flat]
    return {"type": kind, "values": values, "dim": array.shape}


def environment():
    """The environment in which plain R also finds the packages of `install-r`."""
    import r_deps

    libraries = [str(r_deps.library()), os.environ.get("R_LIBS", "")]
    return {**os.environ, "R_LIBS": os.pathsep.join(filter(None, libraries))}


def rscript(code, **inputs):
    """The value of the last expression of `code`, with `inputs` as R variables.

    Numbers arrive as doubles and dicts as lists. A vector of length one comes back
    as a scalar unless wrapped in `I()`, a matrix as a list of rows, a named list
    or data frame as a dict, and a missing double as NaN.
    """
    with tempfile.TemporaryDirectory() as folder:
        runner, given, source, result = (
            Path(folder, name) for name in ("run.R", "in.json", "code.R", "out.json")
        )
        runner.write_text(RUNNER, encoding="utf-8")
        given.write_text(json.dumps({k: _encode(v) for k, v in inputs.items()}))
        source.write_text(code + "\n", encoding="utf-8")
        done = subprocess.run(
            ["Rscript", runner, given, source, result],
            capture_output=True,
            env=environment(),
        )
        assert done.returncode == 0, done.stderr.decode(errors="replace")
        return json.loads(result.read_text(encoding="utf-8"))


@functools.cache
def installed_packages():
    """The names of the packages that plain R finds, or None where there is no R."""
    if shutil.which("Rscript") is None:
        return None
    done = subprocess.run(
        ["Rscript", "-e", "cat(.packages(all.available = TRUE))"],
        capture_output=True,
        text=True,
        env=environment(),
    )
    return frozenset(done.stdout.split()) if done.returncode == 0 else None
