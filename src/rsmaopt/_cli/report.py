"""What the commands print, and how they end."""

import json
import math
import signal
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import IntEnum
from pathlib import Path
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
    """Return UNFINISHED if any solve stopped at a limit or failed, and else DONE."""
    return Exit.UNFINISHED if {Status.LIMIT, Status.FAILED} & set(statuses) else Exit.DONE


def tell(message: str) -> None:
    """Print a message that is not a result, on standard error."""
    print(message, file=sys.stderr, flush=True)


def tell_reasons(reasons: Iterable[str]) -> None:
    """Print the commonest reasons for stopping early."""
    counts = Counter(reason for reason in reasons if reason)
    for reason, times in counts.most_common(_SAMPLE_REASONS):
        tell(f"  {times:,} × {reason}")
    if len(counts) > _SAMPLE_REASONS:
        tell(f"  and {count(len(counts) - _SAMPLE_REASONS, 'other reason')}")


def save_and_print(
    outputs: Mapping[Path | None, Callable[[Path], None]], show: Callable[[bool], None]
) -> None:
    """Write the output files that were asked for, and then print the results, even if writing fails.

    `show` is told whether the files were written. Ctrl-C is ignored meanwhile, which could lose results.
    """
    is_main = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN) if is_main else None
    saved = False
    try:
        for path in filter(None, outputs):
            outputs[path](path)
        saved = True
    finally:
        if is_main:
            signal.signal(signal.SIGINT, previous)
        show(saved)
    for path in filter(None, outputs):
        tell(f"Saved {path}.")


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
