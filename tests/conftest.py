import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference():
    """The folder of other people's files that tests marked `corpus` read."""
    folder = Path(os.environ.get("SKYRAIL_REFERENCE", "../shared")).resolve()
    if not (folder / "corpus").is_dir():
        pytest.fail(f"{folder} has no corpus/: run make test-corpus REFERENCE=FOLDER")
    return folder
