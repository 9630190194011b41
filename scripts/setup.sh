#!/usr/bin/env bash
# Create .venv and install whatever is missing for one job. Safe to run again, and
# after an interruption.
#
# Usage: scripts/setup.sh demo|test|docs|dev
#   PYTHON=python3.12   the interpreter for a new .venv, where pip's index answers
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/debian.sh

job=${1:-}
case $job in
demo) extras="" debian="" ;;
test) extras="[test]" debian=$DEBIAN_TEST ;;
docs) extras="[docs]" debian=$DEBIAN_DOCS ;;
dev) extras="[dev]" debian=$DEBIAN_DEV ;;
*) die "usage: $0 demo|test|docs|dev" ;;
esac
python=${PYTHON:-python3}
venv_python=.venv/bin/python

has_r() { has R || [ -n "${R_HOME:-}" ]; }

# Debian's r-cran-* packages are of no use to an R from anywhere else.
r_is_debians() { [ "${R_HOME:-$(R RHOME 2>/dev/null)}" = /usr/lib/R ]; }

# Before Python's packages, because pip builds rpy2 against the R that it finds.
set_up_r() {
    has_r || apt_install $DEBIAN_R ||
        say "R is missing and could not be installed: see docs/install.md."
    r_is_debians || return 0
    apt_install $DEBIAN_R $DEBIAN_GRF_NEEDS || true # CRAN has them too, unbuilt.
    case $job in test | docs) apt_install $DEBIAN_R_SUGGESTED || true ;; esac
}

can_make_venv() {
    "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null
}

index_answers() {
    "$venv_python" -m pip index versions --retries 0 --timeout 8 rpy2 >/dev/null 2>&1
}

uses_debians_packages() { [ -e .venv/.debian ]; }

# The mark stays until the environment is whole, so an interrupted one is made again.
start_venv() {
    rm -f "$venv_python"
    rm -rf .venv
    mkdir .venv
    touch .venv/.unfinished
    "$@" .venv
}

fall_back_on_debian() {
    has apt-get ||
        die "Python 3.10 or later with venv is needed, and pip must reach its index." \
            "Check the network and pip's settings, or choose a Python with PYTHON=."
    say "pip cannot be used with its index, so Python's packages come from Debian."
    apt_install $DEBIAN_PIP || die "Debian's Python could not be installed."
    # Only this interpreter sees Debian's packages, pip among them.
    start_venv /usr/bin/python3 -m venv --system-site-packages --without-pip
    touch .venv/.debian
}

create_venv() {
    if [ ! -e .venv/.unfinished ] && "$venv_python" -c "" 2>/dev/null; then return; fi
    if ! can_make_venv; then
        [ -z "${PYTHON:-}" ] || die "$python is not Python 3.10 or later with venv."
        ! apt_install $DEBIAN_PIP || python=/usr/bin/python3
    fi
    say "Creating .venv"
    if ! { can_make_venv && start_venv "$python" -m venv && index_answers; }; then
        fall_back_on_debian
    fi
    rm .venv/.unfinished
}

install_python_packages() {
    local stamp=.venv/.ready-$job wanted
    # The folder counts, because .venv's scripts name it and break when it moves.
    wanted=$({ pwd && cat pyproject.toml scripts/debian.sh; } | cksum)
    if uses_debians_packages; then
        apt_install $DEBIAN_PIP $DEBIAN_RUNTIME $debian ||
            die "Python's packages could not be installed."
    fi
    [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ] || return 0
    say "Installing clash-grf into .venv"
    rm -f "$stamp"
    if uses_debians_packages; then
        "$venv_python" -m pip install -q --no-index --no-deps --no-build-isolation -e .
    else
        # rpy2 compiles against R and Python. Without R it can still bind at run time.
        if r_is_debians; then apt_install python3-dev libffi-dev || true; fi
        has_r || export RPY2_CFFI_MODE=ABI
        "$venv_python" -m pip install -e ".$extras"
    fi
    # reticulate copies Python's path, but not the hook behind an editable install.
    pwd >"$("$venv_python" -c 'import site; print(site.getsitepackages()[0])')/checkout.pth"
    echo "$wanted" >"$stamp"
}

install_r_packages() {
    local status=0
    # .venv is this script's own, so the rpy2 in it serves nothing else.
    "$venv_python" -m r_deps --replace-rpy2 "$@" || status=$?
    [ $status != 130 ] || exit $status
    [ $status = 0 ] || say "Carrying on without all of R's packages, for the reason above."
}

[ "$job" = dev ] || set_up_r
create_venv
install_python_packages
case $job in
demo) install_r_packages ;;
docs) install_r_packages --suggested ;;
test)
    has chromium || has google-chrome || apt_install chromium fonts-dejavu-core ||
        say "Chromium is missing, so reports cannot be tested in a browser."
    install_r_packages --suggested
    bash scripts/conda-env.sh || say "The tests in a conda environment will be skipped."
    ;;
esac
