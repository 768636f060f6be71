"""`skyrail demo`."""

import asyncio
import contextlib
from typing import Annotated

import typer


def demo(
    headless: Annotated[
        bool, typer.Option("--headless", help="Fly the example, print its tracking error, exit.")
    ] = False,
) -> None:
    """Fly an example on this computer: a broker, a simulated drone, the daemon, the dashboard."""
    from agent.demo.launcher import run_demo

    with contextlib.suppress(KeyboardInterrupt, asyncio.CancelledError):
        asyncio.run(run_demo(headless=headless))
        return
    raise typer.Exit(1 if headless else 0)
