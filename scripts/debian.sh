# Debian's names for what the project needs, and how to install them. Source this file.
# A test keeps the lists in step with pyproject.toml and DESCRIPTION_r.

DEBIAN_R="r-base-core r-base-dev"
# Debian has no grf. With these ready built, little else has to be compiled.
DEBIAN_GRF_NEEDS="r-cran-lmtest r-cran-matrix r-cran-rcpp r-cran-rcppeigen
    r-cran-sandwich"
DEBIAN_R_SUGGESTED="r-cran-haven r-cran-jsonlite r-cran-mass r-cran-reticulate
    r-cran-rpact r-cran-sandwich r-cran-survival"

DEBIAN_PIP="python3 python3-pip python3-setuptools python3-venv python3-wheel"
DEBIAN_RUNTIME="python3-filelock python3-jinja2 python3-matplotlib python3-numpy
    python3-openpyxl python3-pandas python3-psutil python3-rpy2 python3-scipy
    python3-statsmodels python3-tomlkit python3-tqdm"
DEBIAN_TEST="python3-dask python3-distributed python3-hypothesis python3-ipykernel
    python3-nbclient python3-nbformat python3-pytest python3-pytest-xdist
    python3-sklearn python3-xlrd"
DEBIAN_DOCS="furo python3-ipykernel python3-myst-parser python3-nbclient
    python3-nbformat python3-sphinx"
DEBIAN_DEV="black flake8 mypy python3-build"

say() { printf '%s\n' "$*" >&2; }

die() {
    say "error: $*"
    exit 1
}

has() { command -v "$1" >/dev/null; }

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif ! has sudo; then
        return 1
    elif [ -t 0 ]; then
        sudo "$@"
    else
        sudo -n "$@" # Nobody is there to type a password.
    fi
}

is_installed() {
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

# Install those of the named packages that are missing, or say why not and fail.
apt_install() {
    has apt-get || return 1
    local package missing=""
    for package in "$@"; do
        is_installed "$package" || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    if ! as_root true; then
        say "Installing system packages needs root. Ask an administrator to run:"
        say "    apt-get update && apt-get install --no-install-recommends$missing"
        return 1
    fi
    say "Installing with apt:$missing"
    local quiet="env DEBIAN_FRONTEND=noninteractive"
    local apt="$quiet apt-get -qq -y -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0"
    if [ -z "${apt_is_ready:-}" ]; then
        # After an interrupted run, apt does nothing until dpkg has finished its work.
        as_root $quiet dpkg --configure -a >/dev/null || true
        # An unrelated source that is down must not stop us: the install decides.
        as_root $apt update || say "Some package lists could not be updated."
        apt_is_ready=yes
    fi
    as_root $apt install --no-install-recommends $missing >/dev/null
}
