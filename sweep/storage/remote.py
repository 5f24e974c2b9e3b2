"""Objects behind an fsspec URL."""

from __future__ import annotations

import functools
import glob
import os
import posixpath
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...models.declaration.errors import InputError, unknown
from .faults import is_missing_bucket
from .folder import partial_name

if TYPE_CHECKING:
    from zarr.abc.store import Store

_CLOUD_EXTRA = frozenset({"s3", "s3a", "gs", "gcs"})
# These have no folders to make, and show an object only once all of it has arrived.
_OBJECT_STORES = _CLOUD_EXTRA | {"az", "abfs", "abfss", "oci", "oss", "memory"}
# What stands before "@" is a user or a container in these, and elsewhere may be a token.
_NAME_BEFORE_HOST = frozenset({"abfs", "abfss", "az", "oci", "sftp", "ssh", "ftp", "smb", "hdfs"})
_PASSWORD = re.compile(r"[^/]*:(?!\d+/).*@")
_UNCACHED = {"use_listings_cache": False}


def check_url(url: str) -> str:
    """The URL in its plain form, if it is safe to show and its file system is installed."""
    scheme, _, rest = url.partition("://")
    scheme = scheme.lower()
    if "::" in scheme:
        raise InputError("A chained URL (with '::') cannot hold a cube. Give the store's own URL.")
    has_user = "@" in rest.partition("/")[0] and scheme not in _NAME_BEFORE_HOST
    if has_user or _PASSWORD.match(rest) or "?" in rest:
        raise InputError(
            f"The {scheme}:// URL holds a credential or a query, which would show in logs. Take it "
            "out, and give credentials in the environment or the provider's own files."
        )
    if not rest.strip("/"):
        raise InputError(f"{url} names no place. Write it as {scheme}://bucket/name.zarr.")
    _check_installed(scheme)
    return f"{scheme}://{rest.rstrip('/')}"


def _check_installed(scheme: str) -> None:
    import fsspec

    try:
        fsspec.get_filesystem_class(scheme)
    except ValueError:
        raise unknown("kind of URL", scheme, fsspec.available_protocols()) from None
    except ImportError as error:
        advice = "Run: pip install 'satsweep[cloud]'" if scheme in _CLOUD_EXTRA else error
        raise InputError(f"{scheme}:// needs a package that is missing. {advice}") from None


@functools.lru_cache(maxsize=32)
def _open(url: str, _pid: int) -> tuple[Any, str]:
    """The file system and the path in it. Connections do not survive a fork, hence the pid."""
    from fsspec.core import url_to_fs

    system, root = url_to_fs(url, **_UNCACHED)
    return system, root.rstrip("/")


@dataclass(frozen=True)
class Remote:
    url: str

    def get(self, key: str) -> bytes | None:
        data = self._ask("cat_file", key)
        return None if data is None else bytes(data)

    def put(self, key: str, data: bytes) -> None:
        system, path = self._find(key)
        if self.url.partition("://")[0] in _OBJECT_STORES:
            system.pipe_file(path, data)
            return
        partial = partial_name(path)
        system.makedirs(posixpath.dirname(path), exist_ok=True)
        system.pipe_file(partial, data)
        system.mv(partial, path)

    def exists(self, key: str) -> bool:
        # fsspec's own exists() answers False to any fault.
        return self._ask("info", key) is not None

    def delete(self, key: str) -> None:
        self._ask("rm_file", key)

    def keys(self, prefix: str) -> list[str]:
        _, root = self._find("")
        paths = self._ask("find", prefix) or ()
        return [path[len(root) + 1 :] for path in paths if not path.endswith("/")]

    def children(self, prefix: str) -> list[str]:
        _, folder = self._find(prefix)
        paths = {path.rstrip("/") for path in self._ask("ls", prefix, detail=False) or ()}
        return [posixpath.basename(path) for path in paths - {folder}]

    def delete_tree(self, prefix: str) -> None:
        system, root = self._find("")
        paths = [f"{root}/{key}" for key in self.keys(prefix)]
        if any(map(glob.has_magic, paths)):  # rm() would read these as patterns
            for path in paths:
                system.rm_file(path)
        elif paths:
            system.rm(paths)

    def free_bytes(self) -> None:
        return None

    def zarr_store(self) -> Store:
        from zarr.storage import FsspecStore

        return FsspecStore.from_url(self.url, storage_options=dict(_UNCACHED), read_only=True)

    def _find(self, key: str) -> tuple[Any, str]:
        system, root = _open(self.url, os.getpid())
        return system, f"{root}/{key}" if key else root

    def _ask(self, method: str, key: str, **options: Any) -> Any:
        """The file system's answer, or None if nothing has that key."""
        system, path = self._find(key)
        try:
            return getattr(system, method)(path, **options)
        except FileNotFoundError as error:
            if is_missing_bucket(error):
                raise
            return None
