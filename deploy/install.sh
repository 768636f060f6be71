#!/bin/bash
# Installs Skyrail from this checkout, or upgrades to it. Running it again does no harm.
# shellcheck source=deploy/install-broker.sh
. "$(dirname "$(readlink -f "$0")")/install-broker.sh"

USAGE="usage: sudo $0 [OPTIONS]
  --id ID          the drone's name in the MQTT topics
  --mavlink URL    the autopilot, such as serial:///dev/ttyAMA0:921600
  --vehicle FILE   a vehicle file, which is copied, or a built-in name
  --name NAME      a further host name or address for the certificate; may be repeated
  --python PATH    a Python of 3.11 or later, if the system has none
  --wheels FOLDER  install with no internet, from what download-wheels.sh has gathered
  --check          only check that this computer will do
What is not given stays as it is."
SECRETS=$ETC/secrets
NEEDED_MEGABYTES=1500

read_options() {
    changes=() names=() python="" only_check="" wheels=""
    while [ $# -gt 0 ]; do
        case $1 in
            --check) only_check=yes; shift; continue ;;
            -h | --help) echo "$USAGE"; exit ;;
            --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
        esac
        case $1:${2:+given} in
            --id:given | --mavlink:given | --vehicle:given) changes+=("$1=$2") ;;
            --name:given) names+=("$2") ;;
            --python:given) python=$2 ;;
            --wheels:given)
                [ -d "$2" ] || die "--wheels: $2 is no folder: see deploy/download-wheels.sh"
                wheels=$(readlink -f "$2")
                ;;
            *) echo "$USAGE" >&2; exit 2 ;;
        esac
        shift 2
    done
}

check_platform() {
    local machine glibc
    machine="$(uname -s) $(uname -m), $(getconf LONG_BIT)-bit"
    # A 32-bit Raspberry Pi OS boots a 64-bit kernel, so the machine's name is not enough.
    [[ $machine =~ ^Linux\ (aarch64|x86_64),\ 64-bit$ ]] ||
        die "this is $machine. Skyrail needs a 64-bit Linux on ARM or x86, such as Raspberry Pi" \
            "OS (64-bit)"
    glibc=$(getconf GNU_LIBC_VERSION 2>/dev/null) || glibc="no glibc 0"
    at_least "${glibc##* }" 2.28 ||
        die "this system has ${glibc% 0}. Skyrail needs glibc 2.28 or later, as in JetPack 5"
    command -v apt-get >/dev/null || die "this installer needs apt, as on Debian and Ubuntu"
}

is_new_enough() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }

# Sets `python`, and in `python_packages` what apt must add to it.
find_python() {
    local name offered
    python_packages=()
    if [ -n "$python" ]; then
        is_new_enough "$python" || die "--python: $python is not a Python of 3.11 or later"
        python=$("$python" -c 'import os, sys; print(os.path.realpath(sys.executable))')
        [[ ! $python =~ ^/(home|root|tmp)/ ]] ||
            die "--python: the services cannot see $python: install it under /opt or /usr/local"
        return
    fi
    # The one of the last time first, as it may have come from --python.
    for python in "$(readlink -f $CURRENT/bin/python)" /usr/bin/python3{,.14,.13,.12,.11}; do
        if is_new_enough "$python"; then
            python=$(readlink -f "$python")
            [[ $python != /usr/bin/* ]] || python_packages=("${python##*/}-venv")
            return
        fi
    done
    [ -n "$only_check" ] || [ "$(id -u)" != 0 ] || apt-get update -qq || true
    for name in python3 python3.11; do
        offered=$(offered_version $name)
        if at_least "${offered:-0}" 3.11; then
            python=/usr/bin/$name python_packages=("$name" "$name-venv")
            return
        fi
    done
    die "Skyrail needs Python 3.11 or later, and apt offers none: install one under /opt, and" \
        "name it with --python"
}

add_users() {
    local user
    for user in "${SERVICES[@]}"; do
        id "$user" &>/dev/null || useradd --system --user-group --no-create-home \
            --home-dir "/var/lib/$user" --shell /usr/sbin/nologin "$user"
        install -d -m 750 -o "$user" -g "$user" "/var/lib/$user"
    done
    usermod --append --groups dialout skyrail
}

# The same sources and Python give the same name, and are then not built again.
release_name() {
    local version digest
    version=$(sed -n 's/^__version__ = "\(.*\)"/\1/p' "$SOURCE/agent/__init__.py")
    digest=$(
        cd "$SOURCE"
        "$python" -c 'import os, sys; print(os.path.realpath(sys.executable), sys.version_info[:2])'
        find -L agent planners deploy systemd pyproject.toml requirements.lock package-lock.json \
            -name __pycache__ -prune -o -type f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum
    )
    echo "$version-$(sha256sum <<<"$digest" | cut -c 1-10)"
}

# Into the environment $1: the libraries that were tested, to the byte, and then Skyrail.
install_wheels() {
    local package=$SOURCE remedy="check the network and the clock" folder
    local pip=(nice "$1/bin/pip" install --quiet --disable-pip-version-check --no-cache-dir
        --only-binary :all: --no-deps)
    if [ -n "$wheels" ]; then
        pip+=(--no-index --find-links "$wheels")
        remedy="run this checkout's download-wheels.sh for $(uname -m) and $("$python" -V)"
        package=$(compgen -G "$wheels/skyrail-*.whl" | tail -n 1) || package=$SOURCE
    fi
    { "${pip[@]}" --require-hashes --requirement "$SOURCE/requirements.lock" &&
        "${pip[@]}" "$package"; } || die "pip failed, and nothing has been replaced: $remedy"
    [ "$package" != "$SOURCE" ] || return 0
    for folder in agent planners; do
        diff -rq -x __pycache__ -x vendor {"$SOURCE","$1"/lib/*/site-packages}/$folder >&2 ||
            die "--wheels: ${package##*/} is of another checkout: $remedy"
    done
}

# What may keep this computer from flying, though Skyrail can be installed on it.
warn_of_computer() {
    local note
    note=$(apparmor_note)
    [ -z "$note" ] || say "$note."
    if at_least "$(offered_version mosquitto)" 2.1; then
        say "Mosquitto 2.1 calls password_file and acl_file deprecated, and version 3 is to drop" \
            "them. Skyrail needs both, so stay with a 2.x: sudo apt-mark hold mosquitto"
    fi
    "$(command -v "$python" || echo python3)" -I "$SOURCE/agent/computer/faults.py" >&2 || true
    if ! is_new_enough "$python" &&
        LC_ALL=C apt-cache policy "${python##*/}" | grep 'Candidate:.*~rc' >/dev/null; then
        echo "warning: apt offers only a release candidate of ${python##*/}: first run" \
            "'sudo add-apt-repository ppa:deadsnakes/ppa', or name another with --python" >&2
    fi
}

# Beside the running release, which it does not touch.
build() {
    local release=$1
    [ ! -f "$release/complete" ] || return 0
    rm -rf "$release"
    mkdir -p "$release"
    [ "$(df -m --output=avail "$release" | tail -n 1)" -ge $NEEDED_MEGABYTES ] ||
        die "$HOME_FOLDER needs $NEEDED_MEGABYTES MB of free space"
    say "Installing ${release##*/} and its libraries"
    "$python" -m venv "$release"
    install_wheels "$release"
    cp -r --no-preserve=mode "$SOURCE/deploy" "$SOURCE/systemd" "$release"
    chmod +x "$release"/deploy/{rollback,uninstall}.sh
    say "Compiling the planners, which takes some minutes"
    NUMBA_CACHE_DIR=$release/kernels nice "$release/bin/python" -I "$release/deploy/tasks.py" \
        compile --earlier $CURRENT || die "this release cannot plan here, so nothing is replaced"
    sync -f "$release"
    touch "$release/complete"
}

# Writes the output of a command to the secret file $1, which only the user $2 can read.
keep_secret() {
    (umask 077 && "${@:3}" >"$SECRETS/$1.new")
    chown "$2:" "$SECRETS/$1.new"
    mv "$SECRETS/$1.new" "$SECRETS/$1"
}

# The login $1, for the user $2, with the role and the drone that follow.
add_login() {
    keep_secret "$1.password" "$2" $HOME_FOLDER/broker/skyrail-broker add "$1" "${@:3}"
}

write_credentials() {
    local drone=$1
    mkdir -p $SECRETS
    if [ ! -s $SECRETS/daemon.password ] || ! grep -qsxF "drone $drone" $ETC/broker/logins/daemon
    then
        add_login daemon skyrail drone "$drone"
    fi
    # A login that was removed or renewed by hand stays so, as its file is still there.
    [ -s $SECRETS/dashboard.password ] || add_login dashboard skyrail-dashboard operator
    [ -s $SECRETS/operator.password ] || add_login operator root operator
    [ -s $SECRETS/viewer.password ] || add_login viewer root viewer
    [ -s $SECRETS/web.password ] || keep_secret web.password skyrail-dashboard openssl rand -hex 8
    keep_secret web.pem skyrail-dashboard cat $ETC/broker/server.{crt,key}
    [ -f $ETC/dashboard.env ] || install -m 644 "$SOURCE/deploy/dashboard.env" $ETC
}

remove_old_releases() {
    local each
    for each in "$HOME_FOLDER"/releases/*; do
        [ "$each" -ef $CURRENT ] || [ "$each" -ef $PREVIOUS ] || rm -rf "$each"
    done
}

sum_up() {
    cat <<END
==> Skyrail ${release##*/} is installed for the drone '$drone'.
    Settings    $SETTINGS and $ETC/vehicle.toml
    Check       sudo skyrail doctor
    Dashboard   https://$(hostname).local:8080, with the password in $SECRETS/web.password
    Broker      mqtts://$(hostname).local:8883, signed by $ETC/broker/ca.crt
    Logins      operator and viewer, with their passwords in $SECRETS
END
    systemd_runs || say "systemd is not running, so the services start at the next boot."
}

read_options "$@"
check_platform
find_python
warn_of_computer
if [ -n "$only_check" ]; then
    fault=$(mosquitto_fault)
    [ -z "$fault" ] || die "$fault"
    say "This computer will do, with $python."
    exit
fi
[ -f "$SOURCE/pyproject.toml" ] || die "run the install.sh of a checkout of Skyrail"
begin
refuse_while_armed
require_mosquitto
# A checkout lacks the dashboard's libraries, which npm fetches. A released archive has them.
[ -n "$wheels" ] || [ -d "$SOURCE/agent/web/static/vendor" ] || command -v npm >/dev/null ||
    python_packages+=(npm)
need_packages ca-certificates "${python_packages[@]}"
release=$HOME_FOLDER/releases/$(release_name)
build "$release"
task "$release" check-settings $SETTINGS "${changes[@]}"

# The build took minutes, in which somebody may have armed.
refuse_while_armed
fallback="" older=$(readlink $PREVIOUS || true)
if is_running skyrail && [ ! "$release" -ef $CURRENT ]; then fallback=$(readlink $CURRENT); fi
add_users
install_broker "${names[@]}"
stop_services
drone=$(task "$release" write-settings $SETTINGS "${changes[@]}")
write_credentials "$drone"
switch_to "$release"
if start_services "${SERVICES[@]}"; then
    remove_old_releases
    sum_up
elif [ -n "$fallback" ]; then
    stop_services
    switch_to "$fallback"
    if [ -n "$older" ]; then ln -sfn "$older" $PREVIOUS; else rm $PREVIOUS; fi
    start_services "${SERVICES[@]}" || die "neither release starts: check $SETTINGS"
    die "the new release does not start, so ${fallback##*/} is running again"
else
    sum_up
    die "a service does not start, for the cause above. systemd keeps trying it"
fi
