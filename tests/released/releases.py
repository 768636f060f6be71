"""The releases' folders, and their stored state as a daemon of today finds it."""

import asyncio
import contextlib
import gzip
import json
from pathlib import Path

from agent.storage.store import Store

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/state.db"))
FIRST = Path(__file__).parent / "dcd0e92"


def document(release, name):
    return json.loads((release / f"{name}.json").read_text())


def flight_log(release):
    return gzip.decompress((release / "survey.mcap.gz").read_bytes())


def use_store(folder, action=lambda store: asyncio.sleep(0)):
    """Returns the store after its use, the action's result and the warnings."""

    async def run():
        with contextlib.closing(Store(folder, 10**7)) as store:
            store.warn = warnings.append
            result = await action(store)
        await asyncio.sleep(0)
        return store, result, [*store.opening_problems, *warnings]

    warnings = []
    return asyncio.run(run())
