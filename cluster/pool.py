"""Workers to compute on, whoever started them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .errors import ClusterError

if TYPE_CHECKING:
    from distributed import Client

_SCHEDULER_GONE = (
    "The connection to the scheduler is lost. "
    "Once there is one again, run the same command: finished work is kept."
)
_BUSY_SCHEDULER_SECONDS = 300


def client_of(cluster: Any) -> Client:
    """A client for a cluster of ours, patient with a scheduler that many workers are joining."""
    import dask.config
    from distributed import Client

    # The kernel drops a connection whose other end has read nothing for this long.
    with dask.config.set({"distributed.comm.timeouts.tcp": _BUSY_SCHEDULER_SECONDS}):
        return Client(cluster, set_as_default=False, timeout=_BUSY_SCHEDULER_SECONDS)


class Pool:
    """The workers behind a client. As it is, it only watches: it closes and scales nothing."""

    def __init__(self, client: Client) -> None:
        self.client = client

    def threads(self) -> int:
        """How many worker threads are connected now."""
        return sum(self._threads_by_worker().values())

    def tend(self, tasks_left: int) -> str | None:
        """Keep the pool fit for the work that remains, and say what it is waiting for, if anything.

        Call it about once a second. It raises ClusterError when waiting would be in vain.
        """
        return None if self.threads() else "waiting for workers"

    def _threads_by_worker(self) -> dict[str, int]:
        if self.client.status != "running":
            raise ClusterError(_SCHEDULER_GONE)
        try:
            return dict(self.client.nthreads())
        except OSError:
            raise ClusterError(_SCHEDULER_GONE) from None
