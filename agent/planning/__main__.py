"""The daemon's worker process, which answers each task with a planned mission or a refusal.

It also sends the name of each kernel that it has to compile, and a planner's progress as a tuple.
While it warms up it sends False once the flight's kernels are in the cache, and True when ready.
"""

import contextlib
import os
import resource
import sys
import traceback
from collections.abc import Callable
from typing import Any

from agent.compiling import SOLVER, helped_with
from agent.worker_process import serve

OUT_OF_MEMORY = 12  # the exit status
# The others load at their first use, which keeps the start quick and the worker small.
_EVERYDAY_KINDS = ("shot", "route", "follow")


def _work(receive: Callable[[], Any], answer: Callable[[object], None]) -> None:
    from agent.flight.execution.warm_up import warm_up_flight
    from agent.flight.types.refusal import RefusedError
    from agent.planning.tasks import perform
    from planners.base.compiled import on_compile
    from planners.base.reporting import on_progress
    from planners.kinds import warm_up

    memory = int(sys.argv[1])
    with on_compile(answer), helped_with([SOLVER, *reversed(_EVERYDAY_KINDS)]):
        warm_up_flight(senses="sensing" in sys.argv)
        answer(False)
        warm_up(_EVERYDAY_KINDS)
    with contextlib.suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    answer(True)
    while True:
        try:
            with on_compile(answer), on_progress(lambda *progress: answer(progress)):
                answer(perform(receive()))
        except RefusedError as refusal:
            answer(refusal)
        except (EOFError, BrokenPipeError):
            return
        except MemoryError:
            os._exit(OUT_OF_MEMORY)
        except Exception as error:
            traceback.print_exc()
            answer(RefusedError("planner_failed", f"the planner failed ({type(error).__name__})"))


if __name__ == "__main__":
    serve(_work)
