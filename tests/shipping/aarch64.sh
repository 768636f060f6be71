#!/bin/bash
# Every locked library must have a wheel for 64-bit ARM. Then Debian's Python for that machine
# runs in QEMU: the daemon, which plans each kind of mission and flies, or else the given tests.
# shellcheck source=tests/shipping/common.sh
. "$(dirname "$(readlink -f "$0")")/common.sh"
ARM=$WORK/arm64

for version in 3.11 3.13; do
    rm -rf "$WORK/wheels-$version"
    download_wheels "$WORK/wheels-$version" aarch64 $version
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
rm -rf "$ARM/libraries"
for wheel in "$WORK"/wheels-3.11/*.whl; do "$PYTHON" -m zipfile -e "$wheel" "$ARM/libraries"; done

# It stands in for sys.executable too, as the host's kernel runs no ARM program by itself.
cat >"$ARM/python" <<END
#!/bin/sh
export HOME="$ARM/root" PYTHONPATH="$ARM/libraries" OPENBLAS_NUM_THREADS=1 \\
    NUMBA_CACHE_DIR="$ARM/kernels" NUMBA_CPU_NAME=cortex-a72 NUMBA_CPU_FEATURES= \\
    PYTHONDONTWRITEBYTECODE=
exec "$WORK/tools/usr/bin/qemu-aarch64-static" -cpu cortex-a72 -L "$ARM" "$ARM/usr/bin/python3" "\$@"
END
chmod +x "$ARM/python"
echo "import sys; sys.executable = '$ARM/python'" >"$ARM/libraries/sitecustomize.py"

step "In QEMU, as a Raspberry Pi 4's processor"
if [ $# -gt 0 ]; then
    "$PYTHON" -m pip install --quiet --root-user-action ignore --target "$ARM/libraries" \
        pytest pytest-timeout
    cd "$CHECKOUT"
    exec "$ARM/python" -m pytest -q --timeout 0 "$@"
fi
"$ARM/python" -P -m agent compile
step "Compiled"
cd "$CHECKOUT"
"$PYTHON" -m tests.shipping.other_machine "$ARM/python"
step "Passed"
