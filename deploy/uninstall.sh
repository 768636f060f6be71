#!/bin/bash
# Removes Skyrail. Settings, credentials, missions and flight logs go only with --purge.
# shellcheck source=deploy/common.sh
. "$(dirname "$(readlink -f "$0")")/common.sh"
# shellcheck source=deploy/apparmor.sh
. "$SOURCE/deploy/apparmor.sh"

[[ $* == "" || $* == --purge ]] || { echo "usage: sudo $0 [--purge]" >&2; exit 2; }
begin
refuse_while_armed
for service in "${SERVICES[@]}" skyrail-broker; do
    [ -f "$UNITS/$service.service" ] || continue
    if systemd_runs; then systemctl stop "$service"; fi
    systemctl -q disable "$service"
    rm -rf "${UNITS:?}/$service.service" "/var/cache/$service"
done
if systemd_runs; then systemctl daemon-reload; fi
if [ -f $HOME_FOLDER/broker/replaced-stock ]; then
    say "Enabling mosquitto.service again, from the next boot."
    systemctl -q enable mosquitto 2>/dev/null || true
fi
remove_from_apparmor
rm -rf $HOME_FOLDER $PROGRAMS/skyrail $PROGRAMS/skyrail-broker

if [ $# = 0 ]; then
    say "Skyrail is removed. $ETC and its data in /var/lib are kept: --purge removes them."
    exit
fi
rm -rf $ETC $UNITS/skyrail{,-dashboard,-broker}.service.d
for service in "${SERVICES[@]}"; do
    rm -rf "/var/lib/${service:?}"
    if id "$service" &>/dev/null; then userdel "$service"; fi
done
say "Skyrail is removed, with its settings and data. Debian's packages stay."
