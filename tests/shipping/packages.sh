#!/bin/bash
# The wheel, made from the source archive, and the git URL of the last commit: each is installed
# away from the checkout, must have every file that is not Python, and flies the demo.
# shellcheck source=tests/shipping/common.sh
. "$(dirname "$(readlink -f "$0")")/common.sh"
PLACE=$WORK/packages

rm -rf "$PLACE"
mkdir "$PLACE"
cd "$PLACE"
git clone -q "$CHECKOUT" clone
"$PYTHON" -m venv venv
venv/bin/pip install --quiet build
venv/bin/python -m build --outdir dist clone >build.log 2>&1
venv/bin/pip uninstall --quiet --yes build
git -C clone ls-files agent planners >expected
rm -rf clone
site=$(venv/bin/python -c 'import site; print(site.getsitepackages()[0])')
# In one place for both, so that the kernels are compiled once.
export NUMBA_CACHE_DIR=$PLACE/kernels

for package in dist/*.whl "git+file://$CHECKOUT"; do
    step "pip install $package"
    venv/bin/pip install --quiet --no-compile "$package"
    while read -r file; do
        [ -f "$site/$file" ] && [ ! -L "$site/$file" ] || { echo "$file is missing"; exit 1; }
    done <expected
    echo "All $(wc -l <expected) files are there."
    venv/bin/skyrail demo --headless >demo.log || { cat demo.log; exit 1; }
    tail -n 2 demo.log
    venv/bin/pip uninstall --quiet --yes skyrail
done
step "Passed"
