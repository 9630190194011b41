"""Run R code in the embedded R, as a user of rpy2 would."""

from clash_grf.r import runtime


def r(code, **objects):
    """The value of `code`, with the given R objects as variables."""
    with runtime.entered():
        from rpy2 import rinterface

        environment = rinterface.baseenv["new.env"](parent=rinterface.globalenv)
        for name, value in objects.items():
            environment[name] = value
        return rinterface.evalr(code, envir=environment)


def holds(code, **objects):
    """Whether `code` gives TRUE."""
    return list(r(f"isTRUE({{{code}}})", **objects)) == [True]
