#!/bin/bash
# Installs or upgrades the broker alone, as for a fleet. install.sh does this on a drone.
# shellcheck source=deploy/common.sh
. "$(dirname "$(readlink -f "$0")")/common.sh"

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
    ln -sfn $HOME_FOLDER/broker/skyrail-broker /usr/local/bin/skyrail-broker
    host=$(hostname)
    read -ra addresses <<<"$(hostname -I 2>/dev/null)"
    $HOME_FOLDER/broker/skyrail-broker init "$host" "${host%%.*}.local" "${addresses[@]}" "$@"
    install -m 644 "$SOURCE/systemd/skyrail-broker.service" $UNITS
    systemctl -q enable skyrail-broker
    start_services skyrail-broker || die "the broker does not start"
}

if [ "${BASH_SOURCE[0]}" = "$0" ]; then
    if [[ ${1:-} == -* ]]; then
        echo "usage: sudo $0 [NAME...]   with the host names and addresses that clients use" >&2
        exit 2
    fi
    begin
    refuse_while_armed
    install_broker "$@"
    say "The broker is installed. Add its logins with skyrail-broker; its CA is $ETC/broker/ca.crt"
fi
