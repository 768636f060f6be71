"""`skyrail compile`."""

from typing import Annotated

import typer

from agent.cli.progress_bar import compile_progress


def compile_kernels(
    kinds: Annotated[
        list[str] | None, typer.Argument(help="Kinds of mission. Else all, and the flight loop.")
    ] = None,
) -> None:
    """Compile the planners for this computer now, so that no mission has to wait for it."""
    from agent.compiling import FLIGHT, SENSING, SOLVER, compile_job, helped_with
    from planners.base.model import quoted, suggestion
    from planners.kinds import KINDS

    for kind in kinds or ():
        if kind not in KINDS:
            raise typer.BadParameter(f"{quoted(kind)} is unknown; {suggestion(kind, KINDS)}")
    # The longest jobs come last here, and first for the helpers.
    longest = [each for each in ("scan", "race", SENSING) if not kinds or each in kinds]
    others = [each for each in kinds or (FLIGHT, *KINDS) if each not in longest]
    with compile_progress(), helped_with([SOLVER, *longest]):
        for job in (*others, *reversed(longest)):
            compile_job(job)
