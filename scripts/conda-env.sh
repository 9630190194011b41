#!/usr/bin/env bash
# Make the environment that docs/install.md offers conda's users, with micromamba, for
# tests/r/test_conda.py to try clash-grf in. Nothing else runs in it.
#
# Usage: scripts/conda-env.sh
#   CLASH_GRF_TEST_CONDA=FOLDER   where it goes; set it empty to do without
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/debian.sh

prefix=${CLASH_GRF_TEST_CONDA-${XDG_CACHE_HOME:-$HOME/.cache}/clash-grf/conda}
dependencies=$(sed -n '/^dependencies/,/^]/s/^ *"\([a-z0-9-]*\).*/\1/p' pyproject.toml)
packages="python=3.12 r-base=4.5 r-grf ${dependencies/matplotlib/matplotlib-base}"
# Written last, so that the tests never take up an environment that is half made.
stamp=$prefix/.packages

[ -n "$prefix" ] && has micromamba || exit 0
[ "$(cat "$stamp" 2>/dev/null)" != "$(echo $packages)" ] || exit 0
say "Making a conda environment in $prefix"
rm -f "$stamp"
action=create limit=""
[ ! -d "$prefix/conda-meta" ] || action=install
! has timeout || limit="timeout 240"
$limit micromamba $action -y -q -p "$prefix" --override-channels -c conda-forge $packages
echo $packages >"$stamp"
