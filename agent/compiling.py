"""A first compilation on all cores: helpers fill the kernels' cache ahead of whoever needs it."""

import contextlib
import gc
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence

from agent.processes import available_megabytes, end_with_parent, python_command

# Jobs, beside the kinds of mission.
SOLVER, FLIGHT, SENSING = "solver", "flight", "sensing"

_HELPER_MEGABYTES = 500


@contextlib.contextmanager
def helped_with(jobs: Sequence[str]) -> Iterator[None]:
    """If anything in this block has to be compiled, helpers begin on these jobs, in their order."""
    from planners.base.compiled import cache_works, on_compile

    has_begun, quiet = False, subprocess.DEVNULL

    def begin(_kernel: str) -> None:
        nonlocal has_begun
        if has_begun or not cache_works():
            return
        has_begun, count = True, min(len(jobs), _spare_cores())
        for number in range(count):
            command, environment = python_command(__name__, *jobs[number::count])
            with contextlib.suppress(OSError):
                helper = subprocess.Popen(
                    command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet
                )
                helpers.callback(helper.wait)
                helpers.callback(helper.kill)

    with contextlib.ExitStack() as helpers, on_compile(begin):
        yield


def compile_job(job: str) -> None:
    import numpy as np

    from agent.flight.execution.warm_up import warm_up_flight
    from agent.flight.guidance.player import envelopes_of
    from planners.kinds import warm_up
    from planners.retiming import warm_up_solver
    from planners.trajectory.piecewise import CHANNELS, hover
    from planners.vehicle.description import load_vehicle

    if job == SOLVER:
        warm_up_solver(
            hover(np.zeros(CHANNELS)), envelopes_of(load_vehicle("x500"), (0.0, 0.0, 0.0))[0]
        )
    elif job in (FLIGHT, SENSING):
        warm_up_flight(senses=job == SENSING)
    else:
        warm_up([job])


def _spare_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1
    return min(cores - 1, int(available_megabytes() / _HELPER_MEGABYTES) - 1)


if __name__ == "__main__":
    end_with_parent(signal.SIGKILL)
    gc.set_threshold(100_000)  # the compiler makes many objects and little garbage
    for each in sys.argv[1:]:
        compile_job(each)
