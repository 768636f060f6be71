"""The worker process: pickled tasks on standard input, pickled answers on standard output.

It also sends the name of each kernel that it has to compile, and a planner's progress as a tuple.
While it warms up it sends False once the flight's kernels are in the cache, and True when ready.
"""

import contextlib
import os
import pickle
import resource
import signal
import sys
import traceback
from typing import BinaryIO

from agent.processes import end_with_parent, run_in_background

OUT_OF_MEMORY = 12  # the exit status
# The others load at their first use, which keeps the start quick and the worker small.
_EVERYDAY_KINDS = ("shot", "route")


def _serve(tasks: BinaryIO, answers: BinaryIO, memory: int) -> None:
    from agent.flight.execution.warm_up import warm_up_flight
    from agent.flight.types.refusal import RefusedError
    from agent.planning.tasks import perform
    from planners.base.compiled import on_compile
    from planners.base.reporting import on_progress
    from planners.kinds import warm_up

    def answer(content: object) -> None:
        pickle.dump(content, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    with on_compile(answer):
        warm_up_flight()
        answer(False)
        warm_up(_EVERYDAY_KINDS)
    with contextlib.suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    answer(True)
    while True:
        try:
            with on_compile(answer), on_progress(lambda *progress: answer(progress)):
                answer(perform(pickle.load(tasks)))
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
    # Whatever a library prints must not get among the answers.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    run_in_background()
    end_with_parent(signal.SIGKILL)
    with contextlib.suppress(BrokenPipeError):
        _serve(sys.stdin.buffer, channel, int(sys.argv[1]))
