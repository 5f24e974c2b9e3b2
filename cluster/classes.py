"""Any Dask cluster class: Kubernetes, Gateway, SSH, cloud providers, or LocalCluster itself."""

from __future__ import annotations

import inspect
import signal
import sys
import threading
import time
import warnings
from collections.abc import Collection, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Nanny, SSHCluster

from .background import in_background
from .batch_systems import BATCH_SYSTEMS
from .credentials import tls_settings, write_credentials
from .dask_settings import DASK_SETTINGS, LOOPBACK, dashboard_options, quiet_logs
from .environment import malloc_settings_exported, worker_environment
from .errors import ClusterError, refusals, suggestion
from .pool import Pool, client_of, close_client, close_cluster
from .processes import find, kill_tree
from .profile import Profile
from .shared_folder import shared_folder

_RESCALE_SECONDS = 10.0
_CLOSING_SECONDS = 3.5
_SAFE_ADDRESSES = ("tls://", "wss://", "gateway://", "inproc://", f"tcp://{LOOPBACK}:")


def cluster_class(kind: str) -> Any:
    if kind == "local":
        return LocalCluster
    if kind in BATCH_SYSTEMS:
        kind = f"dask_jobqueue:{BATCH_SYSTEMS[kind].cluster_class}"
    name, _, attribute = kind.partition(":")
    try:
        module = _import_keeping_ctrl_c(name)
    except ImportError as error:
        advice = "Check the name, or install the package that provides it."
        if name == "dask_jobqueue":
            advice = "Run: pip install 'satsweep[hpc]'"
        raise ClusterError(f"Cannot import {name}: {error}. {advice}") from None
    if not callable(found := getattr(module, attribute, None)):
        classes = [member for member in dir(module) if member[0].isupper()]
        raise ClusterError(f"{name} has no class {attribute!r}. {suggestion(attribute, classes)}")
    return found


def _import_keeping_ctrl_c(name: str) -> ModuleType:
    """Importing dask-jobqueue makes Ctrl-C a silent exit 0, and fails outside the main thread."""
    if threading.current_thread() is not threading.main_thread():
        try:
            return import_module(name)
        except ValueError as error:
            raise ClusterError(
                f"Cannot import {name} in this thread ({error}). Import it in the main one first."
            ) from None
    handler = signal.getsignal(signal.SIGINT)
    try:
        return import_module(name)
    finally:
        if handler is not None:  # None: set outside Python
            signal.signal(signal.SIGINT, handler)


class ClassPool(Pool):
    """Sizes a cluster through its own scale() and adapt()."""

    replaces = True

    def __init__(self, client: Client, cluster: Any, profile: Profile) -> None:
        super().__init__(client)
        self._cluster, self._profile = cluster, profile
        self._size: int | None = None
        self._next_scale = 0.0
        self._scaling: Future[None] | None = None

    def tend(self, tasks_left: int) -> str | None:
        note, threads = super().tend(tasks_left), self._threads
        if self._scaling:
            if not self._scaling.done():
                return note
            self._scaling.result()
        size = self._profile.workers_for(tasks_left, max(threads.values(), default=1))
        due = time.monotonic() >= self._next_scale
        # Asking again for the same size replaces the workers that have been lost.
        if size is not None and (size > (self._size or 0) or (due and size != len(threads))):
            self._size, self._next_scale = size, time.monotonic() + _RESCALE_SECONDS
            self._scaling = in_background(lambda: self._scale(size))
        return note

    def replace(self, addresses: Collection[str]) -> None:
        self._restart(addresses)

    def _scale(self, size: int) -> None:
        with refusals(self._profile.kind):
            if self._profile.adapt:  # which, unlike scale(), retires the idle workers first
                self._cluster.adapt(minimum=size, maximum=size)
            else:
                self._cluster.scale(size)


@contextmanager
def class_pool(kind: Any, profile: Profile) -> Iterator[Pool]:
    options = dict(profile.options)
    if kind is LocalCluster:
        options = _local_options(options)
        if not (profile.workers or profile.adapt or options["n_workers"]):
            workers = max(CPU_COUNT // options["threads_per_worker"], 1)
            profile = profile.model_copy(update={"workers": workers})
    with ExitStack() as stack:
        stack.enter_context(quiet_logs())
        stack.enter_context(_script_not_rerun())
        # Classes that start processes elsewhere hand these settings on.
        stack.enter_context(dask.config.set(DASK_SETTINGS | _nanny_settings()))
        stack.enter_context(malloc_settings_exported())
        if profile.needs_credentials and kind is SSHCluster:
            folder = stack.enter_context(shared_folder(None))
            write_credentials(folder)
            stack.enter_context(dask.config.set(tls_settings(folder)))
        elif profile.needs_credentials and "security" in inspect.signature(kind).parameters:
            options["security"] = True
        with refusals(profile.kind):
            cluster = kind(**options)
            stack.callback(_close, cluster, profile)
            client = client_of(cluster)
        stack.callback(close_client, client)
        _warn_if_open(profile, str(cluster.scheduler_address))
        pool = ClassPool(client, cluster, profile)
        pool.tend(0)
        yield pool


def _nanny_settings() -> dict[str, str]:
    return {f"distributed.nanny.pre-spawn-environ.{k}": v for k, v in worker_environment().items()}


def _close(cluster: Any, profile: Profile) -> None:
    if isinstance(cluster, LocalCluster):
        # A nanny would wait for a worker that is frozen, or deep in a model.
        for nanny in list(cluster.workers.values()):
            if isinstance(nanny, Nanny) and (pid := nanny.pid):
                nanny.close_gracefully()
                kill_tree(find(pid))
    if not close_cluster(cluster, _CLOSING_SECONDS) and not isinstance(cluster, LocalCluster):
        warnings.warn(
            f"The {profile.kind} cluster has not closed. Check that its machines are released.",
            stacklevel=1,
        )


def _local_options(options: dict[str, Any]) -> dict[str, Any]:
    dashboard = dashboard_options(options.get("dashboard_address"))
    scheduler = dashboard | options.get("scheduler_kwargs", {})
    return {"n_workers": 0, "threads_per_worker": 1} | options | {"scheduler_kwargs": scheduler}


def _warn_if_open(profile: Profile, address: str) -> None:
    if profile.needs_credentials and not address.startswith(_SAFE_ADDRESSES):
        warnings.warn(
            f"{profile.kind} takes no TLS credentials, so whoever reaches {address} can run code "
            "there. If its network is private, put tls = false in the profile.",
            stacklevel=1,
        )


@contextmanager
def _script_not_rerun() -> Iterator[None]:
    """Spawned processes run the user's script again, unless it seems to be a package's __main__."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
