"""`make campaign`: many seeded flights. Logs with an offence are kept."""

import argparse
import functools
import multiprocessing
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

from rich.progress import track

from tests.campaign.flights import fly

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--flights", type=int, default=1000)
parser.add_argument("--first-seed", type=int, default=0)
parser.add_argument("--jobs", type=int, default=None)
arguments = parser.parse_args()

folder = Path(tempfile.mkdtemp(prefix="skyrail-campaign-"))
seeds = range(arguments.first_seed, arguments.first_seed + arguments.flights)
offences, tally = [], Counter()
with multiprocessing.get_context("fork").Pool(arguments.jobs) as pool:
    verdicts = pool.imap_unordered(functools.partial(fly, folder=folder), seeds)
    for verdict in track(verdicts, "Flying", len(seeds), transient=True):
        offences += verdict.offences
        tally.update(verdict.tally)
for name, count in [*sorted(tally.items()), ("offences", len(offences))]:
    print(f"{name:<28}{count:>10,}")
if offences:
    sys.exit("\n".join([*offences, f"The logs are in {folder}"]))
shutil.rmtree(folder)
