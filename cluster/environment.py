"""The environment variables that workers run under."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Workers already fill the cores, and more threads would fight for them.
THREAD_LIMITS = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMEXPR_NUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)
# glibc would hand each large temporary array back to the kernel, and fault it in again.
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
# A nanny leaves this in the environment of the process that it runs in.
_NANNYS_DEFAULT = ("MALLOC_TRIM_THRESHOLD_", "65536")


def worker_environment() -> dict[str, str]:
    return THREAD_LIMITS | _malloc_settings()


def _malloc_settings() -> dict[str, str]:
    """Ours, unless the user has chosen others."""
    chosen = dict(os.environ.items() - {_NANNYS_DEFAULT})
    return {name: chosen.get(name, ours) for name, ours in _KEEP_FREED_MEMORY.items()}


@contextmanager
def malloc_settings_exported() -> Iterator[None]:
    """For nannies in this process, which put its environment before any setting."""
    before = {name: os.environ[name] for name in _KEEP_FREED_MEMORY if name in os.environ}
    os.environ.update(_malloc_settings())
    try:
        yield
    finally:
        for name in _KEEP_FREED_MEMORY:
            os.environ.pop(name, None)
        os.environ.update(before)


def limit_threads() -> None:
    """Hold BLAS, OpenMP and numba to one thread in a process that is already running."""
    from threadpoolctl import threadpool_limits

    limits = dict(THREAD_LIMITS)
    if numba := sys.modules.get("numba"):
        # numba refuses a change of this variable once its threads have started.
        del limits["NUMBA_NUM_THREADS"]
        numba.set_num_threads(1)
    os.environ.update(limits)
    threadpool_limits(1)
