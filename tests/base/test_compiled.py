"""The kernel cache, seen from fresh processes."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from planners.kinds import warm_up

OUTER = """
from planners.base.compiled import kernel, on_compile
from toy.inner import inner

@kernel
def outer(x):
    return inner(x) + 1

compiled = []
with on_compile(compiled.append):
    print(outer(1.0), bool(compiled))
"""
INNER = """
from planners.base.compiled import inlined

@inlined
def inner(x):
    return {} * x
"""
LIGHT = """
import sys
from planners import *
from planners.base.compiled import on_compile
from tests.shot.cases import AWKWARD, VEHICLES

with on_compile(print):
    for vehicle in VEHICLES.values():
        for shot in AWKWARD.values():
            plan(shot, vehicle).summary()
print(*{"scipy.linalg", "matplotlib", "casadi", "shapely"} & set(sys.modules), end="")
"""


def run(code, *folders, **variables):
    path = os.pathsep.join([*map(str, folders), *sys.path])
    environment = {**os.environ, "PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1", **variables}
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).strip()


def toy(folder, factor):
    (folder / "toy").mkdir(exist_ok=True)
    (folder / "toy/outer.py").write_text(OUTER)
    (folder / "toy/inner.py").write_text(INNER.format(factor))


def test_the_cache_is_used_until_a_callee_changes_or_it_is_damaged(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    toy(tmp_path, 2)
    assert run("import toy.outer", tmp_path, **cache) == "3.0 True"
    assert run("import toy.outer", tmp_path, **cache) == "3.0 False"
    toy(tmp_path, 5)
    assert run("import toy.outer", tmp_path, **cache) == "6.0 True"
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert run("import toy.outer", tmp_path, **cache) == "6.0 True"


def test_kernels_run_where_no_folder_can_be_written(tmp_path):
    toy(tmp_path, 2)
    # A file in the place of each folder stops even root from writing there.
    (blocked := tmp_path / "toy/__pycache__").touch()
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert run("import toy.outer", tmp_path, **folders) == "3.0 True"


def test_after_warming_up_a_shot_compiles_nothing_and_imports_nothing_heavy():
    warm_up(["shot"])
    assert run(LIGHT) == ""


def test_of_processes_that_need_one_kernel_only_one_compiles_it(tmp_path):
    toy(tmp_path, 2)
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with ThreadPoolExecutor(3) as pool:
        printed = pool.map(lambda _: run("import toy.outer", tmp_path, **cache), range(3))
    assert sorted(printed) == ["3.0 False", "3.0 False", "3.0 True"]
