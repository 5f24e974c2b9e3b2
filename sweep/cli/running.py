"""`run` and `plan`."""

import time
from typing import Annotated, Any

import typer

from ..quantities import duration, size
from .inspecting import failure_lines
from .printing import Format, FormatOption, print_object, say

StudyArgument = Annotated[str, typer.Argument(help="A study file, or the name of a bundled study.")]
StoreOption = Annotated[
    str | None,
    typer.Option("-o", "--store", help="The cube's folder or URL. [default: <study>.zarr, here]"),
]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, help="How many worker processes. [default: one a core]")
]
ClusterOption = Annotated[
    str | None,
    typer.Option(metavar="PROFILE|ADDRESS", help="A profile, or a scheduler's address or file."),
]


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def run(
    study: StudyArgument,
    store: StoreOption = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    retry_failed: Annotated[bool, _flag("--retry-failed", "Try the failed points again.")] = False,
    same_model: Annotated[
        bool, _flag("--same-model", "Vouch that an edit of the model changes no finished result.")
    ] = False,
    overwrite: Annotated[bool, _flag("--overwrite", "Discard the cube and start afresh.")] = False,
    quiet: Annotated[bool, _flag("--quiet", "Show no progress.")] = False,
) -> None:
    """Create, resume or extend a cube."""
    from ...cluster import warm_up
    from ..launching import WORKER_MODULES, connector, store_for

    start = time.monotonic()
    if cluster is None:
        warm_up(WORKER_MODULES)
    from ..cube.status import status_of
    from ..engine.running import Options, run_study
    from ..figures import draw_figures
    from ..study.resolve import load_study

    resolved = load_study(study)
    location = store_for(resolved, store)
    options = Options(overwrite, retry_failed, same_model, progress=not quiet)
    try:
        outcome = run_study(resolved, location, connector(None, cluster, workers), options)
    except (KeyboardInterrupt, SystemExit) as stop:
        say("Stopped. Finished work is kept: run the same command, without --overwrite, to go on.")
        raise SystemExit(getattr(stop, "code", 130)) from None
    tally, state = outcome.tally, status_of(location, examples=1)
    work = f"{outcome.settled:,} computed in {duration(time.monotonic() - start)}"
    say(f"{location}: {tally.done:,} of {tally.points:,} points done ({work}).")
    if state["pending"]:
        say(f"The cube also spans {state['pending']:,} points that this study does not ask for.")
    if tally.failed:
        say("\n".join(failure_lines(state["failures"])))
        say("`satsweep status` has the points and tracebacks; --retry-failed tries them again.")
    for figure in draw_figures(resolved, location):
        say(f"Drew {figure}")
    raise typer.Exit(1 if tally.failed else 0)


def plan(
    study: StudyArgument,
    store: StoreOption = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Show the points, blocks, files, bytes, memory and time that a run would take."""
    from ...cluster import Profile, job_script, limit_threads
    from ..engine.estimating import estimate
    from ..launching import cluster_target, expected_workers, store_for
    from ..study.resolve import load_study

    resolved, target = load_study(study), cluster_target(cluster)
    script = job_script(target) if isinstance(target, Profile) else None
    limit_threads()
    found = estimate(resolved, store_for(resolved, store), workers or expected_workers(target))
    if format is Format.table:
        print_object(_readable(found), format)
        if script:
            print(f"\nEach job would submit:\n\n{script}")
    else:
        print_object(found | ({"job_script": script} if script else {}), format)
    needed = found["uncompressed_bytes"] * found["pending"] / found["points"]
    if found["free_bytes"] is not None and needed > found["free_bytes"]:
        say("This does not fit on the store's disk, so `run` would refuse it.")


def _readable(found: dict[str, Any]) -> dict[str, Any]:
    def shape(extents: dict[str, int]) -> str:
        return " × ".join(f"{extent:,} {name}" for name, extent in extents.items())

    free = "" if found["free_bytes"] is None else f"; {size(found['free_bytes'])} free"
    return {
        "model": found["model"],
        "outputs": found["outputs"],
        "points": f"{found['points']:,} ({shape(found['dimensions'])})",
        "pending": f"{found['pending']:,}",
        "blocks": f"{found['blocks']:,} (each {shape(found['block'])})",
        "files": f"{found['files']:,}",
        "bytes": f"{size(found['bytes'])} ({size(found['uncompressed_bytes'])} uncompressed{free})",
        "memory": f"{size(found['worker_memory_bytes'])} a worker",
        "time": f"{duration(found['seconds'])} on {found['workers']} of this machine's cores",
    }


COMMANDS = {"run": run, "plan": plan}
