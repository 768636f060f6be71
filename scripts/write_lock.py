"""Writes requirements.lock: the libraries that are tested, with the hashes of their Linux wheels.

Versions stay as they are where they can. Arguments go to uv, such as `--upgrade-package numba`.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
LOCK = ROOT / "requirements.lock"

_HEADING = "# The libraries that Skyrail is tested and installed with. `make lock` writes this.\n"
_FOR_A_DRONE = re.compile(r"-(cp3\d+-(cp3\d+|abi3)|[\w.]+-none)-(any|manylinux.*_(x86_64|aarch64))")
# One version of each for all Pythons, so that the tests speak for all.
_RESOLVE = ["pip", "compile", "--quiet", "--universal", "--fork-strategy=fewest"]


def resolved(arguments: list[str]) -> list[dict]:
    uv = [Path(sys.executable).with_name("uv"), *_RESOLVE, "--python-version=3.11"]
    with tempfile.TemporaryDirectory() as folder:
        pins, full = Path(folder, "pins.txt"), Path(folder, "pylock.toml")
        pins.write_text(LOCK.read_text() if LOCK.exists() else "")
        for output, more in ((pins, arguments), (full, ["--constraints", pins])):
            command = [*uv, ROOT / "pyproject.toml", "--output-file", output, *more]
            subprocess.run(command, check=True)
        return tomllib.loads(full.read_text())["packages"]


def requirement(package: dict) -> str:
    marker = f" ; {package['marker']}" if "marker" in package else ""
    hashes = sorted(
        f"--hash=sha256:{wheel['hashes']['sha256']}"
        for wheel in package["wheels"]
        if _FOR_A_DRONE.search(wheel["url"].rpartition("/")[2])
    )
    return " \\\n    ".join([f"{package['name']}=={package['version']}{marker}", *hashes]) + "\n"


if __name__ == "__main__":
    LOCK.write_text(_HEADING + "".join(map(requirement, resolved(sys.argv[1:]))))
