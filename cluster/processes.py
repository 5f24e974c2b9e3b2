"""Ends processes of ours, stopped ones too, on any system."""

from contextlib import suppress
from typing import Any


def kill_tree(process: Any) -> None:
    """Kill a `psutil.Process`, and whatever it started."""
    import psutil

    with suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with suppress(psutil.Error):
                member.kill()
