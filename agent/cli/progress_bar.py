"""What standard error shows while a planner takes its time."""

import contextlib
import sys
from collections.abc import Iterator

_KERNELS_PER_DOT = 2


@contextlib.contextmanager
def progress_bar(*, in_logs: bool = False) -> Iterator[None]:
    """Appears on a terminal at the first report, and leaves nothing behind.

    With `in_logs`, what is no terminal gets a line for each stage.
    """
    from planners.base.reporting import on_progress

    if not sys.stderr.isatty():
        begun = set()

        def say(doing: str, share: float) -> None:
            if doing not in begun:
                begun.add(doing)
                print(f"{share:4.0%} {doing}", file=sys.stderr, flush=True)

        with on_progress(say) if in_logs else contextlib.nullcontext():
            yield
        return

    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stderr=False)
    task = bar.add_task("", total=1.0)

    def show(doing: str, share: float) -> None:
        bar.start()
        bar.update(task, description=f"{doing:<28}", completed=share)

    try:
        with on_progress(show):
            yield
    finally:
        if bar.live.is_started:
            bar.stop()


@contextlib.contextmanager
def compile_progress() -> Iterator[None]:
    """Explain on standard error why a first run takes long, and show that it is getting on."""
    from planners.base.compiled import on_compile

    compiled = 0

    def report(_kernel: str) -> None:
        nonlocal compiled
        if not compiled:
            print("Compiling the planner for this computer, once ", end="", file=sys.stderr)
        if compiled % _KERNELS_PER_DOT == 0:
            print(".", end="", file=sys.stderr, flush=True)
        compiled += 1

    try:
        with on_compile(report):
            yield
    finally:
        if compiled:
            print(file=sys.stderr)
