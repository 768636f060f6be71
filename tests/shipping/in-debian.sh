#!/bin/bash
# The life of an installation. install.sh runs this in a Debian root of its own.
set -euo pipefail
grep -qz '^container=' /proc/1/environ && [ -d /root/wheels ] ||
    { echo "This is for the root that 'make check-install' makes." >&2; exit 1; }
cd /root/skyrail
trap 'echo "FAILED in line $LINENO: $BASH_COMMAND"; journalctl -q -n 40 -u "skyrail*"' ERR

step() { echo "--- $(date +%T) $*"; }
show() { systemctl show --value -p "$1" skyrail; }
has_status() { [[ $(show StatusText) == "$1" ]]; }
has_restarted() { [ "$(show NRestarts)" = 1 ] && systemctl -q is-active skyrail; }
configuration() { find /etc/skyrail -type f -print0 | sort -z | xargs -0 sha256sum; }

await() {
    for _ in {1..360}; do
        if "$@"; then return; fi
        sleep 0.5
    done
    return 1
}

# The command that follows must fail, and say $1.
refused() {
    local output
    if output=$("${@:2}" 2>&1); then return 1; fi
    tail -n 1 <<<"$output"
    [[ $output == *"$1"* ]]
}

step "An autopilot's serial port, and the first installation"
apt-get install -qq --no-install-recommends socat &>/dev/null
systemd-run -q -p Nice=0 -u cable \
    socat PTY,link=/dev/ttyFC,rawer,group=dialout,mode=660 UDP-LISTEN:14540,bind=127.0.0.1
mkdir /root/empty
refused "download-wheels.sh" env -u PIP_FIND_LINKS deploy/install.sh --wheels /root/empty
env -u PIP_FIND_LINKS deploy/install.sh --wheels /root/wheels \
    --id one --mavlink serial:///dev/ttyFC:921600
first=$(readlink /opt/skyrail/current)
systemctl is-active skyrail{,-dashboard,-broker}
systemctl is-enabled skyrail{,-dashboard,-broker}
[ -z "$(systemd-analyze verify /etc/systemd/system/skyrail*.service 2>&1)" ]
for unit in skyrail{,-dashboard,-broker}; do
    systemd-analyze security --threshold=30 "$unit" | tail -n 1
done
skyrail-broker check
refused "needs a login" skyrail stop --broker mqtt://127.0.0.1
refused "Permission denied" runuser -u skyrail-dashboard cat /etc/skyrail/secrets/daemon.password
refused "Permission denied" runuser -u skyrail cat /etc/skyrail/secrets/operator.password
du -shL /opt/skyrail/current

step "The second installation changes nothing"
echo "endurance = 1200" >>/etc/skyrail/skyrail.toml
before=$(configuration)
deploy/install.sh >/dev/null
[ "$(configuration)" = "$before" ]
[ "$(echo /opt/skyrail/releases/*)" = "$first" ]

step "The confined service plans"
systemd-run -q -p Nice=0 -u autopilot "$first/bin/skyrail" sim --port 14540 \
    --param COM_OBL_RC_ACT=5 --param COM_RC_OVERRIDE=3 --param COM_LOW_BAT_ACT=3
await has_status "idle, disarmed"
skyrail doctor
skyrail doctor --bench
for example in orbit.json survey.plan sketch-courtyard.json split-s.json scan-explore.json; do
    skyrail upload "examples/$example" | sed -n 1,2p
done

step "A flight, during which nothing is replaced"
skyrail upload examples/first-flight.json >/dev/null
skyrail start
await has_status "flying, armed"
daemon=$(show MainPID)
refused armed deploy/install.sh
refused armed deploy/uninstall.sh
[ "$(show MainPID)" = "$daemon" ]
refused armed skyrail doctor --bench
skyrail upload examples/first-flight.json >/dev/null # in flight, only this starts a planner
planner=$(cat /proc/"$daemon"/task/*/children | xargs)
niceness() { awk '{print $19}' "/proc/$1/stat"; }
echo "Niceness: the daemon $(niceness "$daemon"), its planner $(niceness "$planner")"
[ "$(niceness "$daemon")" -lt 0 ]
[ "$(niceness "$planner")" -ge 0 ]
[ "$(awk '{print $41}' "/proc/$planner/stat")" = 3 ] # the batch scheduler

step "Stopping the service in the air hands the drone over"
systemctl stop skyrail
[ "$(show Result)" = success ]
journalctl -q -u skyrail | grep -E 'holding .*shut'
refused armed deploy/install.sh
systemctl start skyrail
await has_status "ready, armed"
skyrail start --from saved
await has_status "holding, armed"
skyrail land
await has_status "ready, disarmed"
skyrail flights last

step "The dashboard, over HTTPS"
"$first/bin/python" - <<'END'
import json, pathlib, ssl, urllib.request as web

tls = ssl.create_default_context(cafile="/etc/skyrail/broker/ca.crt")
browser = web.build_opener(web.HTTPSHandler(context=tls), web.HTTPCookieProcessor())
password = pathlib.Path("/etc/skyrail/secrets/web.password").read_bytes().strip()
browser.open("https://127.0.0.1:8080/login", b"password=" + password)
flights = json.load(browser.open("https://127.0.0.1:8080/api/flights"))
assert len(flights) == 2, flights
assert browser.open(f"https://127.0.0.1:8080/api/flight?name={flights[0]['name']}").read()
END
journalctl -q -u skyrail-broker | grep "u'dashboard'" | sed -n 1p

step "The watchdog replaces a daemon that hangs"
kill -STOP "$(show MainPID)"
await has_restarted
journalctl -q -u skyrail | grep "Watchdog timeout"

step "An upgrade that does not start is undone"
sed -i 's/^__version__ = "\(.*\)"/__version__ = "\1.post1"/' agent/__init__.py
mkdir /etc/systemd/system/skyrail.service.d
printf '[Service]\nExecStartPre=/usr/bin/test /opt/skyrail/current -ef %s\n' "$first" \
    >/etc/systemd/system/skyrail.service.d/only-the-first.conf
refused "another checkout" deploy/install.sh --wheels /root/wheels
refused "is running again" deploy/install.sh
[ "$(readlink /opt/skyrail/current)" = "$first" ]
await has_status "ready, disarmed"
rm -r /etc/systemd/system/skyrail.service.d

step "An upgrade keeps settings, credentials, the mission and the flights"
deploy/install.sh >/dev/null
skyrail --version | grep post1
[ "$(configuration)" = "$before" ]
await has_status "ready, disarmed"
skyrail start
await has_status "flying, armed"
refused armed /opt/skyrail/current/deploy/rollback.sh
skyrail return
await has_status "ready, disarmed"
skyrail flights
[ "$(find /var/lib/skyrail/flights -type f | wc -l)" = 3 ]

step "Rollback"
/opt/skyrail/current/deploy/rollback.sh
[ "$(readlink /opt/skyrail/current)" = "$first" ]
await has_status "ready, disarmed"

step "Uninstall"
secrets=$(cat /etc/skyrail/secrets/*.password)
systemctl stop autopilot cable
/opt/skyrail/current/deploy/uninstall.sh
[ "$(configuration)" = "$before" ]
deploy/uninstall.sh --purge
[ -z "$(find /etc /opt /usr/local /var/lib /var/cache -name '*skyrail*')" ]
refused "no such user" id skyrail

step "The journal has no secret, no compilation and no traceback"
journal=$(journalctl -q)
grep -c "ready for missions" <<<"$journal"
if grep -F -e "$secrets" -e compiling -e Traceback <<<"$journal"; then
    false
fi
step "Passed"
