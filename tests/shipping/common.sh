# shellcheck shell=bash disable=SC2034
# What the checks of a release share. They write only below $WORK, and install nothing elsewhere.
set -euo pipefail
export PATH=$PATH:/usr/sbin:/sbin

HERE=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
CHECKOUT=${CHECKOUT:-$(dirname "$(dirname "$HERE")")}
PYTHON=${PYTHON:-$CHECKOUT/.venv/bin/python}
WORK=${WORK:-/tmp/skyrail-check}
mkdir -p "$WORK"

step() { echo "--- $(date +%T) $*"; }

need_root() { [ "$(id -u)" = 0 ] || { echo "debootstrap needs root: use sudo" >&2; exit 1; }; }

# Unpacks a Debian package into $WORK/tools.
unpack_tool() {
    [ ! -d "$WORK/tools/usr/share/doc/$1" ] || return 0
    (cd "$WORK" && apt-get download -qq -o APT::Sandbox::User=root "$1" &&
        dpkg -x "$1"_*.deb tools && rm "$1"_*.deb)
}

# Makes the Debian 12 root $1 with these further options of debootstrap, unless it is there.
bootstrap() {
    [ ! -f "$1.complete" ] || return 0
    step "debootstrap ${*:2}"
    unpack_tool debootstrap
    rm -rf --one-file-system "$1"
    DEBOOTSTRAP_DIR=$WORK/tools/usr/share/debootstrap unshare --mount \
        "$WORK/tools/usr/sbin/debootstrap" --variant=minbase "${@:2}" bookworm "$1" \
        ${MIRROR:+"$MIRROR"} >"$1.log"
    touch "$1.complete"
}

# Copies what git tracks, or would, to the new folder $1.
copy_checkout() {
    mkdir -p "$1"
    git -C "$CHECKOUT" ls-files -z --cached --others --exclude-standard |
        tar -C "$CHECKOUT" --null -T - --ignore-failed-read -c | tar -C "$1" -x
}

download_wheels() { PYTHON=$PYTHON "$CHECKOUT/deploy/download-wheels.sh" "$@" >/dev/null; }
