#!/usr/bin/env bash
# Run the tests on the newest libraries that Debian offers, in a root of their own.
#
# Usage: scripts/test-latest.sh [PYTEST ARGUMENTS]
#   SUITE=testing   another Debian suite than unstable
#   REFRESH=1       upgrade a root that was built earlier
set -euo pipefail
cd "$(dirname "$0")/.."
. scripts/debian.sh

suite=${SUITE:-unstable}
root=${XDG_CACHE_HOME:-$HOME/.cache}/clash-grf/debian-$suite
packages="$DEBIAN_R $DEBIAN_GRF_NEEDS $DEBIAN_R_SUGGESTED $DEBIAN_PIP $DEBIAN_RUNTIME
    $DEBIAN_TEST python3-pyarrow chromium fonts-dejavu-core tzdata-legacy"

# The mounts live in a namespace that ends with the command, so the root can be deleted
# at any time without reaching the checkout, which is read-only besides.
inside() {
    as_root unshare --mount sh -ec '
        root=$1 checkout=$2
        shift 2
        mkdir -p "$root/src"
        mount -t proc proc "$root/proc"
        mount --rbind /dev "$root/dev"
        mount --bind -o ro "$checkout" "$root/src"
        exec chroot "$root" env -i -C /src "$@"
    ' sh "$root" "$PWD" HOME=/root LANG=C.UTF-8 TERM="${TERM:-dumb}" \
        PATH=/usr/local/bin:/usr/sbin:/usr/bin PYTHONPATH=/src \
        PYTHONPYCACHEPREFIX=/var/cache/python \
        OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 "$@"
}

bootstrap() {
    local mirror
    apt_install debootstrap debian-archive-keyring || die "debootstrap is missing."
    as_root apt-get -qq update || true
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    [ -n "$mirror" ] || die "apt is not set up with a Debian mirror."
    say "Building Debian $suite in $root"
    as_root rm -rf --one-file-system "$root"
    mkdir -p "$(dirname "$root")"
    as_root debootstrap --variant=minbase --include=ca-certificates \
        "$suite" "$root" "$mirror" >/dev/null
    as_root touch "$root/.bootstrapped"
}

# The root reaches the mirrors on the same terms as this machine does.
share_network_settings() {
    apt-config dump Acquire::http Acquire::https Acquire::Check-Date \
        Acquire::Check-Valid-Until |
        as_root tee "$root/etc/apt/apt.conf.d/90host" >/dev/null
    local file
    for file in /etc/hosts /etc/resolv.conf /etc/ssl/certs/ca-certificates.crt; do
        [ ! -e "$file" ] || as_root cp -L "$file" "$root$file"
    done
}

install_packages() {
    local apt="DEBIAN_FRONTEND=noninteractive apt-get -qq -y -o Dpkg::Use-Pty=0"
    say "Installing the newest packages in $root"
    # This tells packages not to start their services.
    inside sh -c 'printf "#!/bin/sh\nexit 101\n" >$0 && chmod +x $0' /usr/sbin/policy-rc.d
    inside DEBIAN_FRONTEND=noninteractive dpkg --configure -a
    inside $apt update
    inside $apt dist-upgrade >/dev/null
    inside $apt install --no-install-recommends $packages >/dev/null
    inside $apt clean
    echo $packages | as_root tee "$root/.packages" >/dev/null
}

has apt-get || die "this check runs on Debian alone."
as_root true || die "this check needs root, or sudo, for chroot."
[ -e "$root/.bootstrapped" ] || bootstrap
share_network_settings
if [ -n "${REFRESH:-}" ] || [ "$(cat "$root/.packages" 2>&1)" != "$(echo $packages)" ]; then
    install_packages
fi
inside python3 -m r_deps --suggested

inside dpkg-query -W -f '${Package} ${Version}\n' r-base-core python3 \
    python3-{matplotlib,numpy,pandas,rpy2,scipy,sklearn,statsmodels}
# With both switches on, pandas 2 behaves as pandas 3 does.
inside CI=true PANDAS_FUTURE_INFER_STRING=1 PANDAS_COPY_ON_WRITE=1 \
    HYPOTHESIS_STORAGE_DIRECTORY=/tmp/hypothesis \
    python3 -m pytest -n 2 -o cache_dir=/var/cache/pytest \
    -W error::DeprecationWarning -W error::PendingDeprecationWarning \
    -W error::FutureWarning "$@"
