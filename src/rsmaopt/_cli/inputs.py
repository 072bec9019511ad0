"""From the options that the commands share to channels, precoders and a checked request."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from rsmaopt._batch.batch import NOT_SOLVED, Batch, Interrupted, reasons
from rsmaopt._batch.solving import PROBLEM_OPTIONS, SOLVE_OPTIONS, Request, checked_request, execute
from rsmaopt._cli.report import count, tell
from rsmaopt._cli.units import Power
from rsmaopt._files.channels import read_channels
from rsmaopt._files.precoders import PrecoderOptions, Precoders, read_precoders
from rsmaopt._files.source import Source, TextOptions
from rsmaopt._solve import GLOBAL_METHODS

_PRACTICAL_USERS = 6


def channels_from(arguments: Namespace) -> Source:
    """Read the channel file, and say what was read."""
    options = TextOptions(arguments.separator, arguments.skip_rows, arguments.skip_columns)
    source = read_channels(
        arguments.channels, arguments.variable, arguments.axes, arguments.conjugate, options
    )
    samples, users, antennas = source.values.shape
    notes = source.notes + ["all entries real"] * (not source.values.imag.any())
    sizes = f"{count(users, 'user')}, {count(antennas, 'antenna')}, {count(samples, 'sample')}"
    tell(f"Read {sizes} from {arguments.channels} ({'; '.join(notes)}).")
    return source


def precoder_options(arguments: Namespace) -> PrecoderOptions:
    """The options that describe a precoder file."""
    if arguments.common and arguments.common_column:
        raise ValueError("give either --common or --common-column")
    text = TextOptions(
        arguments.precoder_separator, arguments.precoder_skip_rows, arguments.precoder_skip_columns
    )
    return PrecoderOptions(
        arguments.private, arguments.common, arguments.common_column, arguments.precoder_axes, text
    )


def precoders_from(path: Path, channels: Source, arguments: Namespace) -> Precoders:
    """Read a precoder file, and say what was read."""
    precoders = read_precoders(path, channels, precoder_options(arguments))
    tell(f"Read precoders from {path} ({'; '.join(precoders.notes)}).")
    return precoders


def request_from(arguments: Namespace, channels: Source, **defaults: Any) -> Request:
    """Check the options of the problem and the method, and point out likely mistakes."""
    given = {
        name: getattr(arguments, name, None) for name in PROBLEM_OPTIONS + SOLVE_OPTIONS if name != "start"
    }
    options = defaults | {
        name: value.value if isinstance(value, Power) else value
        for name, value in given.items()
        if value is not None
    }
    if "power" not in options:
        raise ValueError("--power is required, unless the precoders come from a result file")
    request = checked_request(channels.values, arguments.jobs, **options)
    if given["power"] and given["power"].in_watts and "noise" not in options:
        tell("Note: the noise power is 1 W, since --noise is not given.")
    limited = {"time_limit", "max_iterations"} & options.keys()
    if (
        request.channels.shape[1] > _PRACTICAL_USERS
        and request.settings.method in GLOBAL_METHODS
        and not limited
    ):
        tell(f"Note: a proof for over {_PRACTICAL_USERS} users can take very long; consider --time-limit.")
    return request


def solve_all(request: Request, channels: Source, arguments: Namespace) -> tuple[Batch, list[int]]:
    """Return the batch and the samples that are finished, which after Ctrl-C are not all."""
    try:
        batch = execute(request, not arguments.quiet, channels.labels)
    except Interrupted as interrupted:
        batch = interrupted.batch
    finished = [sample for sample, reason in enumerate(reasons(batch)) if reason != NOT_SOLVED]
    if not finished:
        raise KeyboardInterrupt
    if len(finished) < len(batch):
        tell(f"Interrupted after {len(finished):,} of {count(len(batch), 'sample')}.")
    return batch, finished
