"""The command line: the one place that ties models, clusters and the engine together."""

import gc
import io
import sys
import warnings
from importlib import import_module

import typer

from ...cluster.errors import ClusterError
from ...models.errors import InputError
from ..errors import RunError
from .printing import say

# Each module lists its COMMANDS, and imports what is heavy inside them.
_COMMAND_MODULES = ("running", "browsing", "inspecting", "asking", "fitting", "validating")


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Sweep ITU-R interference models, or your own, into Zarr cubes.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in _COMMAND_MODULES:
        for name, command in import_module(f".{module}", __package__).COMMANDS.items():
            app.command(name)(command)
    return app


def main() -> None:
    # Searching the libraries' objects for garbage, during imports and at exit, takes a second.
    gc.set_threshold(100_000)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may have no α
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
    try:
        build_app()(prog_name="satsweep")
    except (InputError, ClusterError, RunError) as error:
        say(f"Error: {error}")
        sys.exit(1 if isinstance(error, RunError) else 2)
    finally:
        gc.freeze()
