#!/bin/bash
# On a computer with internet: gathers all that `install.sh --wheels FOLDER` needs on a drone.
set -euo pipefail

if [ $# -lt 1 ] || [ $# -gt 3 ] || [[ $1 == -* ]]; then
    echo "usage: $0 FOLDER [MACHINE [PYTHON]]   for the drone's, by default aarch64 and 3.11" >&2
    exit 2
fi
source=$(dirname "$(dirname "$(readlink -f "$0")")")
machine=${2:-aarch64}
pip=("${PYTHON:-python3}" -m pip --quiet --disable-pip-version-check)
platforms=(--platform "manylinux2014_$machine")
for minor in {17..28}; do platforms+=(--platform "manylinux_2_${minor}_$machine"); done

# pip judges a marker by the Python that it runs on, so all are left out.
"${pip[@]}" download --dest "$1" --only-binary :all: --no-deps --require-hashes \
    --python-version "${3:-3.11}" "${platforms[@]}" \
    --requirement <(sed -E 's/ ; [^\\]*/ /' "$source/requirements.lock")
rm -f -- "$1"/skyrail-*.whl
"${pip[@]}" wheel --wheel-dir "$1" --no-deps "$source"
echo "Copy $1 and this checkout to the drone. There: sudo deploy/install.sh --wheels FOLDER"
