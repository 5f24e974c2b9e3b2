"""Files that a user's model is given by name, and presumably opens itself."""

from __future__ import annotations

import hashlib
import os
import stat
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any


def file_hashes(values: Iterable[Any]) -> dict[str, str]:
    """A hash for each of `values` that names a file, as the model would find it from here."""
    hashes = {}
    for name in (str(value) for value in values if isinstance(value, str | os.PathLike)):
        try:
            path = Path(name).absolute()
            found = path.stat()
            if stat.S_ISREG(found.st_mode):
                hashes[name] = _hash(path, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
        except (OSError, ValueError):
            continue  # text of some other kind
    return hashes


@lru_cache(maxsize=4096)
def _hash(path: Path, *state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
