"""What standard error shows while a planner takes its time."""

import contextlib
import sys
from collections.abc import Iterator

_KERNELS_PER_DOT = 2


@contextlib.contextmanager
def progress_bar() -> Iterator[None]:
    """Appears on a terminal at a planner's first report, and leaves nothing behind."""
    from planners.base.reporting import on_progress

    if not sys.stderr.isatty():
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
