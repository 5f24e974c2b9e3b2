"""One compute thread to a task: workers already fill the cores, and more would fight for them."""

import os
import sys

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
