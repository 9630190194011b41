#!/usr/bin/env bash
# Install the last commit as a wheel, an sdist and a git URL, each into a clean
# environment outside the checkout, and run the main job there.
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/debian.sh

checkout=$PWD
python=$checkout/.venv/bin/python
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH

# With no index, the environments take their dependencies from Debian, as .venv does.
venv_options="" pip_options="" build_options=""
if [ -e .venv/.debian ]; then
    venv_options="--system-site-packages --without-pip"
    pip_options="--no-index --no-deps --no-build-isolation"
    build_options="--no-isolation"
fi

check_files() {
    local site file
    site=$("$1/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    for file in $(git -C "$work/source" ls-files clash_grf r_deps); do
        cmp "$work/source/$file" "$site/$file" || die "$file was not shipped."
    done
    cmp "$work/source/DESCRIPTION_r" "$site/r_deps/DESCRIPTION_r"
    [ -e "$site/clash_grf/py.typed" ] || die "py.typed was not shipped."
    "$1/bin/python" -c 'import clash_grf, r_deps; print(r_deps.requirements())'
}

check_main_job() {
    "$1/bin/clash-grf" install-r --replace-rpy2
    "$1/bin/clash-grf" doctor
    "$1/bin/clash-grf" analyze trial.csv --outcome y --treatment d --covariates a,b \
        --delta 0.1 --json >look.json
    "$1/bin/python" -c 'import json; assert json.load(open("look.json"))["stop"] is True'
}

git clone -q "$checkout" "$work/source"
cd "$work"
"$python" -m build $build_options --outdir dist source >build.log 2>&1 ||
    die "the build failed: $(tail -n 20 build.log)"

# Half are harmed by two standard deviations, so the verdict must be to stop.
"$python" - >trial.csv <<'PYTHON'
import random

random.seed(1)
print("y,d,a,b")
for _ in range(400):
    d, a, b = (random.randrange(2) for _ in range(3))
    print(random.gauss(2 * d * a, 1), d, a, b, sep=",")
PYTHON

for source in "$work"/dist/*.whl "$work"/dist/*.tar.gz "git+file://$work/source"; do
    say "== $source"
    "$python" -m venv --clear $venv_options environment
    environment/bin/python -m pip install -q $pip_options "$source"
    check_files "$work/environment"
    check_main_job "$work/environment"
done
say "The wheel, the sdist and the git URL each install and run."
