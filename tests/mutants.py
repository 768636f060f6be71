"""`make mutants`: mutmut changes the flight logic, one place at a time, and the tests must notice.

Each group of files meets only the tests that are about it, as a survivor has to pass them all.
"""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
MUTMUT = Path(sys.executable).with_name("mutmut")
# The files under agent/, and their tests under tests/.
GROUPS = {
    "battery": ("flight/estimation/battery", "flight/estimation/test_battery"),
    "policy": ("flight/failsafe/policy flight/failsafe/causes", "flight/failsafe/test_policy"),
    "way-home": (
        "flight/estimation/way_home mavlink/parameters/return_profile",
        "flight/estimation/test_way_home",
    ),
    "wind": ("flight/estimation/wind", "flight/estimation/test_wind"),
    "link": (
        "flight/failsafe/link_watch service/expiry",
        "flight/failsafe/test_link_loss service/test_expiry",
    ),
    "pass-through": ("flight/commander/pass_through", "flight/commander/test_pass_through"),
    "health-checks": (
        "flight/failsafe/health_checks flight/phases/mode_request",
        "flight/failsafe/test_health_checks flight/failsafe/test_failsafes "
        "flight/failsafe/test_estimator",
    ),
    "commander": (
        "flight/commander/state_machine flight/phases/phase flight/phases/takeoff "
        "flight/phases/in_flight flight/phases/preflight",
        "flight/commander/test_every_state flight/failsafe/test_failsafes "
        "flight/commander/test_commands service/test_errors",
    ),
}
# Wording, and what only makes a call fail, would bury the changes that matter.
LEFT_OUT = ["string", "argument", "assignment"]


def mutate(group, survivors_only):
    """The number of mutants, and the changes that no test noticed."""
    folder = ROOT / "build" / "mutants" / group
    names = _results(folder)["survived"] if survivors_only else []
    if not survivors_only:
        shutil.rmtree(folder, ignore_errors=True)
    if names or not survivors_only:
        _prepare(folder, *GROUPS[group])
        _mutmut(folder, "run", "--max-children", str(os.cpu_count()), *names)
    results = _results(folder)
    unnoticed = [*results["survived"], *results["no tests"]]
    return sum(map(len, results.values())), [_mutmut(folder, "show", name) for name in unnoticed]


def _prepare(folder, sources, tests):
    for name in ("agent", "planners", "testbed", "tests", "examples", "docs"):
        shutil.copytree(ROOT / name, folder / name, dirs_exist_ok=True)
    settings = {
        "source_paths": ["agent"],
        "only_mutate": [f"agent/{name}.py" for name in sources.split()],
        "also_copy": ["planners", "testbed", "examples", "docs"],
        "pytest_add_cli_args_test_selection": [f"tests/{name}.py" for name in tests.split()],
        "disable_mutation_types": LEFT_OUT,
        "timeout_multiplier": 5.0,
    }
    lines = "".join(f"{key} = {value!r}\n" for key, value in settings.items())
    project = (ROOT / "pyproject.toml").read_text()
    (folder / "pyproject.toml").write_text(f"{project}\n[tool.mutmut]\n{lines}")


def _results(folder):
    results = {"survived": [], "no tests": []}
    for line in _mutmut(folder, "results", "--all", "true").splitlines():
        name, _, verdict = line.strip().partition(": ")
        results.setdefault(verdict, []).append(name)
    return results


def _mutmut(folder, *arguments):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": ""}
    done = subprocess.run(
        [MUTMUT, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"mutmut {arguments[0]} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done.stdout


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--survivors", action="store_true", help="only those of the run before")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"there is no group {unknown.pop()!r}")
    for group in arguments.groups or GROUPS:
        count, survivors = mutate(group, arguments.survivors)
        print(*survivors, f"{group}: {len(survivors)} of {count} survive", sep="\n", flush=True)


if __name__ == "__main__":
    main()
