"""Copies the dashboard's libraries from npm into the package, so that a wheel needs no Node."""

import hashlib
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FILES = {
    "maplibre-gl": ("dist/maplibre-gl.mjs", "dist/maplibre-gl-worker.mjs"),
    "pmtiles": ("dist/pmtiles.js",),
    "three": ("build/three.module.js", "build/three.core.js"),
    "uplot": ("dist/uPlot.esm.js",),
}


class Libraries(BuildHookInterface):
    def initialize(self, version, build_data):
        root = Path(self.root)
        vendor = root / "agent/web/static/vendor"
        wanted = hashlib.sha256((root / "package-lock.json").read_bytes() + repr(FILES).encode())
        stamp = vendor / f"{wanted.hexdigest()[:16]}.stamp"
        if stamp.exists():
            return
        try:
            copy_libraries(root, vendor)
            stamp.touch()
        except (OSError, subprocess.SubprocessError) as error:
            # All but the dashboard's charts and pictures works without them.
            self.app.display_warning(f"the dashboard's libraries are left out: npm: {error}")


def copy_libraries(root, vendor):
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("package.json", "package-lock.json"):
            shutil.copy(root / name, scratch)
        install = ["ci", "--omit=dev", "--ignore-scripts", "--no-audit", "--no-fund", "--silent"]
        subprocess.run([shutil.which("npm") or "npm", *install], cwd=scratch, check=True)
        shutil.rmtree(vendor, ignore_errors=True)
        vendor.mkdir()
        licences = []
        for name, files in FILES.items():
            folder = Path(scratch, "node_modules", name)
            for file in files:
                shutil.copyfile(folder / file, vendor / Path(file).name)
            about = json.loads((folder / "package.json").read_bytes())
            licences.append(f"{name} {about['version']}: {about['license']}")
            licences += [each.read_text(encoding="utf-8") for each in folder.glob("LICENSE*")]
        (vendor / "LICENSES.txt").write_text("\n\n".join(licences), encoding="utf-8")
