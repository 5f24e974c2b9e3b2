"""The command line: the one place that ties models, clusters and the engine together."""

import gc
import os
import sys
import threading
import warnings
from importlib import import_module

import typer

from ...cluster.errors import ClusterError
from ...models.declaration.errors import InputError
from ..errors import RunError
from .output import keep_stdout_for_data, say

_IMPORTING_SECONDS = 4
# Each is a module with a function `command`, which imports what is heavy inside it.
_COMMANDS = (
    *("run", "plan", "models", "init", "eval", "inspect", "status", "verify"),
    *("query", "solve", "sensitivity", "pareto", "compare", "plot", "report", "export"),
    *("fit", "exhibit", "validate"),
)


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Sweep ITU-R interference models, or your own, into Zarr cubes.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for name in _COMMANDS:
        app.command(name)(import_module(f".{name}", __package__).command)
    return app


def main() -> None:
    # Searching the libraries' objects for garbage, during imports and at exit, takes a second.
    gc.set_threshold(100_000)
    gc.disable()
    (later := threading.Timer(_IMPORTING_SECONDS, gc.enable)).daemon = True
    later.start()
    # OpenBLAS's idle threads would spin for 0.1 s, on the cores that the workers start on.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    keep_stdout_for_data()
    warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
    try:
        build_app()(prog_name="satsweep")
    except (InputError, ClusterError, RunError) as error:
        say(f"Error: {error}")
        sys.exit(1 if isinstance(error, RunError) else 2)
    finally:
        gc.freeze()
