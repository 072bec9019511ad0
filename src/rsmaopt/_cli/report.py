"""What the commands print, and how they end."""

import json
import math
import signal
import sys
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import numpy as np

from rsmaopt._files.limits import count
from rsmaopt._model.result import Status
from rsmaopt._progress import digits

_SAVED_ROWS = 20  # printed of a table that is also saved
_SAMPLE_REASONS = 5


class Exit(IntEnum):
    """The exit codes."""

    DONE = 0
    UNFINISHED = 1
    ERROR = 2
    VIOLATED = 3
    INTERRUPTED = 130
    CLOSED_PIPE = 141


def exit_code(statuses: Iterable[str]) -> Exit:
    """Whether every solve came to its end."""
    return Exit.UNFINISHED if {Status.LIMIT, Status.FAILED} & set(statuses) else Exit.DONE


def tell(message: str) -> None:
    """Print something that is not a result."""
    print(message, file=sys.stderr, flush=True)


def tell_reasons(reasons: Iterable[str]) -> None:
    """Print the commonest reasons for stopping early."""
    counts = Counter(reason for reason in reasons if reason)
    for reason, times in counts.most_common(_SAMPLE_REASONS):
        tell(f"  {times:,} × {reason}")
    if len(counts) > _SAMPLE_REASONS:
        tell(f"  and {count(len(counts) - _SAMPLE_REASONS, 'other reason')}")


@contextmanager
def undisturbed() -> Iterator[None]:
    """Ignore Ctrl-C, so that a second one cannot lose results while they are saved."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def print_json(record: Mapping[str, Any]) -> None:
    """Print strict JSON: null for NaN and infinity, and [real, imag] for a complex number."""
    print(json.dumps(_plain(record), allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, complex):
        return [_plain(value.real), _plain(value.imag)]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    return value


def print_table(columns: Mapping[str, Sequence[Any]], rows: Sequence[int], saved: bool = False) -> None:
    """Print rows in aligned columns, without columns of empty text. Of a saved table, only the start."""
    shown = rows[:_SAVED_ROWS] if saved else rows
    aligned = []
    for name, column in columns.items():
        cells = [_shown(column[row]) for row in shown]
        if any(cells):
            width = max(len(name), *map(len, cells))
            justify = str.ljust if isinstance(column[0], str) else str.rjust
            aligned.append([justify(cell, width) for cell in (name, *cells)])
    for line in zip(*aligned, strict=True):
        print("  ".join(line).rstrip())
    if len(shown) < len(rows):
        print(f"... and {count(len(rows) - len(shown), 'more row')} in the saved file")
    sys.stdout.flush()


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "-" if math.isnan(value) else digits(value)
    return str(value) if str(value).isprintable() else repr(value)
