#!/bin/bash
# Every dependency must have a wheel for 64-bit ARM. Then these tests, or a sample of the
# planners', run in QEMU on Debian's Python for that machine.
# shellcheck source=tests/shipping/common.sh
. "$(dirname "$(readlink -f "$0")")/common.sh"
ARM=$WORK/arm64
SAMPLE=(tests/world/test_fence.py tests/deploy/test_manual.py -k "test_fence or tower-reveal")

for version in 3.11 3.13; do
    rm -rf "$WORK/wheels-$version"
    pip_for aarch64 $version download --dest "$WORK/wheels-$version"
    step "Python $version: all $(find "$WORK/wheels-$version" -name '*.whl' | wc -l) are wheels"
done

need_root
unpack_tool qemu-user-static
bootstrap "$ARM" --foreign --arch=arm64 --include=python3
if [ ! -f "$ARM/usr/bin/python3" ]; then
    # Unpacked and not configured, which would need the host's kernel to run ARM programs.
    for package in "$ARM"/var/cache/apt/archives/*.deb; do
        dpkg --fsys-tarfile "$package" | tar -C "$ARM" --keep-directory-symlink -x
    done
fi
pip_for aarch64 3.11 install --upgrade --no-compile --root-user-action ignore \
    --target "$ARM/libraries" pytest pytest-timeout hypothesis
copy_checkout "$ARM/skyrail"

emulated() {
    env -i HOME="$ARM/root" PYTHONPATH="$ARM/libraries" OPENBLAS_NUM_THREADS=1 \
        NUMBA_CPU_NAME=cortex-a72 NUMBA_CPU_FEATURES= \
        "$WORK/tools/usr/bin/qemu-aarch64-static" -cpu cortex-a72 -L "$ARM" \
        "$ARM/usr/bin/python3" "$@"
}

cd "$ARM/skyrail"
step "In QEMU, as a Raspberry Pi 4's processor"
emulated -c 'import mavsdk, platform; print(platform.machine(), "loads", mavsdk.__name__)'
[ $# -gt 0 ] || set -- "${SAMPLE[@]}"
emulated -m pytest -q --timeout 0 "$@"
