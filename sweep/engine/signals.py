"""Lets SIGTERM and SIGHUP end a run as Ctrl-C does: with the ledger saved and no job left."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class Terminated(SystemExit):
    """Its code is the shell's for a death by that signal."""


def _terminate(number: int, frame: FrameType | None) -> None:
    # Batch systems repeat it, which would cut the clean-up short.
    signal.signal(number, signal.SIG_IGN)
    raise Terminated(128 + number)


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    numbers = []
    if threading.current_thread() is threading.main_thread():
        known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
        numbers = [number for number in known if signal.getsignal(number) is signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, _terminate)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
