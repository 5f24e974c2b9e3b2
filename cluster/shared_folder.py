"""A private folder that other machines can see, for one cluster's keys and its jobs' logs."""

import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from shutil import rmtree

import psutil

from .errors import ClusterError


def shared_parent(chosen: str | None) -> Path:
    """By default within the home folder, which compute nodes nearly always mount."""
    return Path(os.path.expandvars(chosen or "~/.cache/satsweep")).expanduser().absolute()


@contextmanager
def shared_folder(chosen: str | None) -> Iterator[Path]:
    parent, prefix = shared_parent(chosen), f"satsweep-{socket.gethostname()}-"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}.", dir=parent))
    except OSError as error:
        raise ClusterError(
            f"Cannot make a folder for keys and job logs in {parent}: {error.strerror}. Set "
            "shared_temp_directory under [options] to a folder that the compute nodes see too."
        ) from None
    try:
        _remove_abandoned(parent, prefix)
        yield folder
    finally:
        rmtree(folder, ignore_errors=True)


def _remove_abandoned(parent: Path, prefix: str) -> None:
    """Clear up after drivers on this host that were killed outright."""
    for folder in parent.glob(f"{prefix}*.*"):
        pid = folder.name.removeprefix(prefix).partition(".")[0]
        if pid.isdigit() and not psutil.pid_exists(int(pid)):
            rmtree(folder, ignore_errors=True)
