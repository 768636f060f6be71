#!/bin/bash
# Installs or upgrades the broker alone, as for a fleet. install.sh does this on a drone.
# shellcheck source=deploy/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
# shellcheck source=deploy/apparmor.sh
. "$SOURCE/deploy/apparmor.sh"

# Says why the Mosquitto that is here, or that apt would install, will not do. Version 1 takes a
# listener with a certificate and no CA for one without TLS, and gives no error.
mosquitto_fault() {
    local program version found
    program=$(mosquitto -h 2>/dev/null | sed -n 's/^mosquitto version \([0-9.]\+\).*/\1/p') || true
    if ! at_least "${program:-2}" 2; then
        version=$program found="this computer has"
    elif has_package mosquitto; then
        version=$(dpkg-query -W -f '${Version}' mosquitto) found="this computer has"
    else
        version=$(offered_version mosquitto) found="apt offers"
    fi
    version=${version#*:}
    at_least "${version:-0}" 2 ||
        echo "Skyrail needs Mosquitto 2 or later, and $found ${version:-none}. An older one can" \
            "take passwords in plain text. On Ubuntu 20.04, as in JetPack 5, first run 'sudo" \
            "add-apt-repository ppa:mosquitto-dev/mosquitto-ppa'. Then run 'sudo apt-get update" \
            "&& sudo apt-get install mosquitto', and this again"
}

require_mosquitto() {
    local fault
    has_package mosquitto || apt-get update -qq || true
    fault=$(mosquitto_fault)
    [ -n "$fault" ] || return 0
    # An earlier installation may be running on it.
    if [ -f $UNITS/skyrail-broker.service ] && ! { is_running skyrail-broker && speaks_tls; }; then
        close_broker
    fi
    die "$fault"
}

speaks_tls() { "$SOURCE/deploy/skyrail-broker" --folder $ETC/broker check; }

close_broker() {
    if systemd_runs; then systemctl stop skyrail-broker; fi
    systemctl -q disable skyrail-broker
    say "The broker is stopped and disabled. Renew each password that crossed a network to it." >&2
}

install_broker() {
    local host addresses stock_was_enabled
    stock_was_enabled=$(systemctl is-enabled mosquitto 2>/dev/null || true)
    if [ "$stock_was_enabled" = enabled ] && [ ! -f $UNITS/skyrail-broker.service ] &&
        compgen -G '/etc/mosquitto/conf.d/*.conf' >/dev/null; then
        die "a Mosquitto that you have set up would have Skyrail's ports: first run" \
            "'systemctl disable --now mosquitto', and later move its settings to $ETC/broker/conf.d"
    fi
    need_packages mosquitto openssl systemd
    mkdir -p $ETC $HOME_FOLDER/broker
    if [ ! -f $UNITS/skyrail-broker.service ]; then
        say "Disabling mosquitto.service, which would admit any local user without a login"
        [ "$stock_was_enabled" != enabled ] || touch $HOME_FOLDER/broker/replaced-stock
        systemctl -q disable mosquitto 2>/dev/null
        if systemd_runs; then systemctl stop mosquitto; fi
    fi
    install -D -m 644 -t $HOME_FOLDER/broker/mosquitto "$SOURCE"/deploy/mosquitto/*
    install -m 755 "$SOURCE/deploy/skyrail-broker" $HOME_FOLDER/broker
    ln -sfn $HOME_FOLDER/broker/skyrail-broker $PROGRAMS/skyrail-broker
    host=$(hostname)
    read -ra addresses <<<"$(hostname -I 2>/dev/null)"
    $HOME_FOLDER/broker/skyrail-broker --folder $ETC/broker \
        init "$host" "${host%%.*}.local" "${addresses[@]}" "$@"
    allow_in_apparmor
    install -m 644 "$SOURCE/systemd/skyrail-broker.service" $UNITS
    systemctl -q enable skyrail-broker
    start_services skyrail-broker || die "the broker does not start"
    if ! systemd_runs; then
        say "Once the broker runs, test its TLS with: sudo skyrail-broker check"
    elif ! speaks_tls; then
        close_broker
        die "the broker's ports are not safe: compare $ETC/broker/mosquitto.conf with" \
            "$HOME_FOLDER/broker/mosquitto/mosquitto.conf, and run this again"
    fi
}

if [ "${BASH_SOURCE[0]}" = "$0" ]; then
    if [[ ${1:-} == -* ]]; then
        echo "usage: sudo $0 [NAME...]   with the host names and addresses that clients use" >&2
        exit 2
    fi
    begin
    refuse_while_armed
    require_mosquitto
    install_broker "$@"
    say "The broker is installed. Add its logins with skyrail-broker; its CA is $ETC/broker/ca.crt"
fi
