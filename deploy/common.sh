# shellcheck shell=bash disable=SC2034
# What install.sh, install-broker.sh, rollback.sh and uninstall.sh share.
set -euo pipefail
umask 022
export PATH=$PATH:/usr/sbin:/sbin
# The caller's own settings must not pass for the service's.
unset "${!SKYRAIL_@}" "${!NUMBA_@}" PYTHONPATH

SOURCE=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
HOME_FOLDER=/opt/skyrail
CURRENT=$HOME_FOLDER/current
PREVIOUS=$HOME_FOLDER/previous
ETC=/etc/skyrail
SETTINGS=$ETC/skyrail.toml
UNITS=/etc/systemd/system
PROGRAMS=/usr/local/bin
# Each is the name of a unit, of its user, and of its folders in /var/lib and /var/cache.
SERVICES=(skyrail skyrail-dashboard)

say() { echo "==> $*"; }
die() { echo "error: $*" >&2; exit 1; }

# Not so while an image is built, where the units are only enabled.
systemd_runs() { [ -d /run/systemd/system ]; }
is_running() { systemd_runs && systemctl -q is-active "$1"; }

begin() {
    [ "$(id -u)" = 0 ] || die "run this with sudo"
    exec 9>/run/skyrail-install.lock
    flock -n 9 || die "another installation is under way"
}

at_least() { [ "$(printf '%s\n' "$1" "$2" | sort -V | head -n 1)" = "$2" ]; }

# The version of the package $1 that apt would install, if any.
offered_version() {
    LC_ALL=C apt-cache policy "$1" | sed -n 's/^ *Candidate: \([0-9]\+:\)\?\([0-9.]\+\).*/\2/p'
}

has_package() { dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null | grep -qx installed; }

need_packages() {
    local package missing=()
    for package; do
        has_package "$package" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    say "Installing ${missing[*]}"
    apt-get update -qq || true
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" \
        >/dev/null || die "apt could not install ${missing[*]}: check the network"
}

# Runs a task of tasks.py with the release $1.
task() { "$1/bin/python" -I "$1/deploy/tasks.py" "${@:2}"; }

refuse_while_armed() {
    local status verdict=0
    if is_running skyrail; then
        status=$(systemctl show --value -p StatusText skyrail)
        if [[ $status != *", armed" && $status != *", disarmed" ]]; then
            sleep 3 # a daemon that has just started may not have heard the autopilot yet
            status=$(systemctl show --value -p StatusText skyrail)
        fi
        [[ $status == *", disarmed" || $status == *", no autopilot yet" ]] ||
            die "the drone is armed, or may be ($status): land and disarm it first"
    elif [ -x "$CURRENT/bin/python" ]; then
        status=$(task "$CURRENT" in-use "$SETTINGS" 2>/dev/null) || verdict=$?
        [ $verdict != 3 ] || die "$status"
    fi
}

stop_services() {
    local service
    for service in "${SERVICES[@]}"; do
        if systemd_runs && [ -f "$UNITS/$service.service" ]; then systemctl stop "$service"; fi
    done
}

# Makes the release $1 the current one. The services must be stopped.
switch_to() {
    local release=$1 service
    runuser -u skyrail -- "$release/bin/python" -I "$release/deploy/tasks.py" fit-database "$SETTINGS"
    for service in "${SERVICES[@]}"; do
        install -m 644 "$release/systemd/$service.service" $UNITS
        # A copy for each, as Numba reads only a cache that it can write to.
        rm -rf "/var/cache/$service"
        mkdir -m 750 "/var/cache/$service"
        cp -r "$release/kernels" "/var/cache/$service"
        chown -R "$service:" "/var/cache/$service"
    done
    install -m 755 "$release/deploy/skyrail" $PROGRAMS
    if [ -d $CURRENT ] && [ "$(readlink $CURRENT)" != "$release" ]; then
        ln -sfn "$(readlink $CURRENT)" $PREVIOUS
    fi
    # The release is on the disk before the link is, so a power cut leaves the old one or the new.
    sync -f "$release"
    ln -sfn "$release" $CURRENT.new
    mv -T $CURRENT.new $CURRENT
    systemctl -q enable "${SERVICES[@]}"
    sync -f $CURRENT
}

# Returns once they are ready, or else shows why not and fails.
start_services() {
    local began service failed=0
    systemd_runs || return 0
    systemctl daemon-reload
    began=$(date +%s)
    for service; do
        if ! systemctl restart "$service" 2>/dev/null; then
            journalctl --sync
            journalctl -q -o cat -u "$service" --since "@$began" | tail -n 8 >&2
            failed=1
        fi
    done
    return $failed
}
