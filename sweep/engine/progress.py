"""Shows a run's progress: a bar in a terminal, one line in a notebook, log lines elsewhere."""

from __future__ import annotations

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NamedTuple

from ..text import clock, duration, rounded

_RATE_WINDOW_SECONDS = 60.0
_LONG_WAIT_SECONDS = 10.0


class Note(NamedTuple):
    """What the run is waiting for, and since which time of day."""

    text: str
    since: float

    @property
    def is_long(self) -> bool:
        return time.time() - self.since > _LONG_WAIT_SECONDS

    def __str__(self) -> str:
        return f"{self.text.rstrip('.')}, since {clock(self.since)}" if self.is_long else self.text


class Moment(NamedTuple):
    """How far the work is, counted in points."""

    settled: int
    total: int
    failed: int = 0
    workers: int = 0
    notes: Sequence[Note] = ()


Show = Callable[[Moment], None]


class _Pace:
    """The rate over the last minute of work, which follows workers as they come and go."""

    def __init__(self) -> None:
        self._seen: deque[tuple[float, int]] = deque()

    def describe(self, moment: Moment) -> str:
        now = time.monotonic()
        if not moment.workers:
            self._seen.clear()
        if not self._seen or moment.settled != self._seen[-1][1]:
            self._seen.append((now, moment.settled))
        while len(self._seen) > 2 and now - self._seen[1][0] > _RATE_WINDOW_SECONDS:
            self._seen.popleft()
        parts = [f"{moment.settled:,} of {moment.total:,} points"]
        if moment.failed:
            parts.append(f"{moment.failed:,} failed")
        # No end is promised while the run stands still and knows why.
        if len(self._seen) > 1 and not self.is_stalled(moment):
            since, before = self._seen[0]
            rate = (moment.settled - before) / max(now - since, 1e-3)
            if rate > 0:
                left = duration((moment.total - moment.settled) / rate)
                parts += [f"{rounded(rate)} points/s", f"{left} left"]
        if moment.workers:
            parts.append(f"{moment.workers} worker{'s' * (moment.workers > 1)}")
        return "; ".join([", ".join(parts), *map(str, moment.notes)])

    def is_stalled(self, moment: Moment) -> bool:
        still = not moment.workers or time.monotonic() - self._seen[-1][0] > _LONG_WAIT_SECONDS / 2
        return still and any(note.is_long for note in moment.notes)


@contextmanager
def display(enabled: bool) -> Iterator[Show]:
    if not enabled:
        yield _log_lines(_Pace(), only_stalls=True)
    elif "ipykernel" in sys.modules:
        yield _notebook_line(_Pace())
    elif sys.stderr.isatty():
        with _bar(_Pace()) as show:
            yield show
    else:
        yield _log_lines(_Pace())


@contextmanager
def _bar(pace: _Pace) -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
    from rich.table import Column

    text = TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold"))
    columns = (BarColumn(bar_width=15), TaskProgressColumn(), text)
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda m: bar.update(
            task, completed=m.settled, total=m.total, description=pace.describe(m)
        )


def _notebook_line(pace: _Pace) -> Show:
    shown = import_module("IPython.display").display(
        {"text/plain": "starting"}, raw=True, display_id=True
    )
    last = 0.0

    def show(moment: Moment) -> None:
        nonlocal last
        text, share = pace.describe(moment), moment.settled / moment.total
        if shown and (share == 1 or time.monotonic() - last > 0.25):
            last = time.monotonic()
            shown.update({"text/plain": f"{'█' * int(20 * share):░<20} {text}"}, raw=True)

    return show


def _log_lines(pace: _Pace, only_stalls: bool = False) -> Show:
    """Lines come often at first and rarely later, so that a week's log stays short."""
    begun = last = time.monotonic()
    said: object = ([], False)

    def show(moment: Moment) -> None:
        nonlocal last, said
        now, text, stalled = time.monotonic(), pace.describe(moment), pace.is_stalled(moment)
        state = list(map(str, moment.notes)), stalled
        news = state != said and now - begun > 1
        due = moment.settled == moment.total or now - last > min(max(5, (now - begun) / 5), 300)
        if (news and stalled) if only_stalls else (news or due):
            last, said = now, state
            print(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {text}", file=sys.stderr, flush=True)

    return show
