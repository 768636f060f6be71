#!/bin/bash
# Boots a clean Debian under its own systemd, with no network but loopback, and runs
# in-debian.sh there. What apt and pip will ask for is downloaded beforehand.
# shellcheck source=tests/shipping/common.sh
. "$(dirname "$(readlink -f "$0")")/common.sh"
ROOT=$WORK/drone

# In new namespaces. Nothing of the host's is writable from the root, and no device is in it.
boot() {
    mount --bind "$ROOT" "$ROOT"
    cd "$ROOT"
    mount -t proc proc proc
    for kernel in proc/sys proc/sysrq-trigger; do
        [ ! -e $kernel ] || mount --bind -o ro $kernel $kernel
    done
    mount -t sysfs -o ro sysfs sys
    mount -t cgroup2 cgroup2 sys/fs/cgroup
    mount -t tmpfs -o mode=755 tmpfs dev
    cp -a /dev/{null,zero,full,random,urandom,tty} dev
    mkdir dev/pts
    mount -t devpts -o newinstance,ptmxmode=666,gid=5 devpts dev/pts
    ln -s pts/ptmx dev/ptmx
    pivot_root . mnt
    umount --lazy /mnt
    exec env -i container=other /usr/bin/setpriv \
        --bounding-set -sys_module,-sys_time,-sys_boot,-sys_rawio,-syslog /lib/systemd/systemd
}

shut_down() {
    kill -KILL "$machine"
    wait "$machine" 2>/dev/null || true
    while grep -q 'populated 1' "$cgroup/cgroup.events"; do sleep 0.2; done
    find "$cgroup" -depth -type d -delete
}

inside() {
    nsenter --target "$init" --all env -i HOME=/root PATH=/usr/local/bin:/usr/bin:/usr/sbin \
        PIP_NO_INDEX=1 PIP_FIND_LINKS=/root/wheels "$@"
}

[ "${1:-}" != boot ] || boot
need_root
bootstrap "$WORK/debian" --include=systemd,systemd-sysv,dbus
step "Downloading packages and wheels"
chroot "$WORK/debian" sh -c 'apt-get update -qq && apt-get install -qq --download-only \
    --no-install-recommends ca-certificates python3 python3-venv mosquitto openssl socat'
download_wheels "$WORK/debian/root/wheels" "$(uname -m)" 3.11
"$PYTHON" -m pip download --quiet --dest "$WORK/debian/root/wheels" hatchling
rm -rf --one-file-system "$ROOT"
cp -a "$WORK/debian" "$ROOT"
echo drone >"$ROOT/etc/hostname"
copy_checkout "$ROOT/root/skyrail"
cp -r {"$CHECKOUT","$ROOT/root/skyrail"}/agent/web/static/vendor

step "Booting"
own=$(findmnt -n -t cgroup2 -o TARGET | head -n 1)$(sed -n 's/^0:://p' /proc/self/cgroup)
mkdir "${cgroup:=$own/skyrail-check-$$}"
(
    echo $BASHPID >"$cgroup/cgroup.procs"
    exec unshare --mount --pid --net --uts --ipc --cgroup --kill-child "$0" boot
) </dev/null &
machine=$!
trap shut_down EXIT
for _ in {1..240}; do
    sleep 0.5
    init=$(xargs <"/proc/$machine/task/$machine/children")
    [ ! -S "/proc/$init/root/run/dbus/system_bus_socket" ] ||
        [ ! -f "/proc/$init/root/root/skyrail/pyproject.toml" ] || break
done
inside bash /root/skyrail/tests/shipping/in-debian.sh
