"""Objects as files in a local folder, written so that a power cut cannot tear them."""

from __future__ import annotations

import os
import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from zarr.abc.store import Store

_TRIES_AT_A_FOLDER = 5


def partial_name(name: str) -> str:
    """The name under which an object is written before it takes its place."""
    return f"{name}.{os.urandom(6).hex()}.partial"


def is_partial(key: str) -> bool:
    return bool(re.search(r"\.[0-9a-f]{12}\.partial$", key))


@dataclass(frozen=True)
class Folder:
    root: Path

    def get(self, key: str) -> bytes | None:
        try:
            return (self.root / key).read_bytes()
        except FileNotFoundError:
            return None

    def put(self, key: str, data: bytes) -> None:
        path = self.root / key
        # Another process may prune an empty folder between our making it and using it.
        for _ in range(_TRIES_AT_A_FOLDER):
            with suppress(FileNotFoundError):
                _make_folder(path.parent)
                return _replace(path, data)
        return _replace(path, data)

    def exists(self, key: str) -> bool:
        try:
            (self.root / key).stat()
        except FileNotFoundError:
            return False
        return True

    def delete(self, key: str) -> None:
        (self.root / key).unlink(missing_ok=True)
        self._prune(key)

    def keys(self, prefix: str) -> list[str]:
        found: list[str] = []
        for folder, _, names in os.walk(self.root / prefix, onerror=_raise_unless_missing):
            lead = "".join(f"{part}/" for part in Path(folder).relative_to(self.root).parts)
            found.extend(lead + name for name in names)
        return found

    def children(self, prefix: str) -> list[str]:
        try:
            return [path.name for path in (self.root / prefix).iterdir()]
        except (FileNotFoundError, NotADirectoryError):
            return []

    def delete_tree(self, prefix: str) -> None:
        for name in self.children(prefix):
            path = self.root / prefix / name
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        with suppress(OSError):  # a link or a mount point stays, empty
            (self.root / prefix).rmdir()
        self._prune(prefix)

    def free_bytes(self) -> int:
        nearest = next(path for path in (self.root, *self.root.parents) if path.exists())
        return shutil.disk_usage(nearest).free

    def zarr_store(self) -> Store:
        from zarr.storage import LocalStore

        return LocalStore(self.root, read_only=True)

    def _prune(self, key: str) -> None:
        with suppress(OSError):
            for folder in Path(key).parents[:-1]:
                (self.root / folder).rmdir()


def _replace(path: Path, data: bytes) -> None:
    partial = path.with_name(partial_name(path.name))
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise
    _sync_names(path.parent)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_names(folder.parent)


def _sync_names(folder: Path) -> None:
    """Put a rename on the disk before anything that counts on it. Not every system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _raise_unless_missing(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error
