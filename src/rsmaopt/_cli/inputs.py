"""From the options that the commands share to channels, precoders and a checked request."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from rsmaopt._batch.batch import NOT_SOLVED, Batch, Interrupted, reasons
from rsmaopt._batch.solving import PROBLEM_OPTIONS, SOLVE_OPTIONS, Request, checked_request, execute
from rsmaopt._cli.report import tell
from rsmaopt._cli.units import Power
from rsmaopt._files.channels import read_channels
from rsmaopt._files.csv_files import TextOptions
from rsmaopt._files.limits import count, sizes_in_words
from rsmaopt._files.pairing import PrecoderOptions, Precoders
from rsmaopt._files.precoders import read_precoders
from rsmaopt._files.source import ChannelOptions, Source
from rsmaopt._solve import GLOBAL_METHODS, INTERRUPTED

_PRACTICAL_USERS = 7


def text_options(arguments: Namespace, prefix: str = "") -> TextOptions:
    """The options that describe a CSV file: of channels, or with the prefix "precoder_"."""
    return TextOptions(*(getattr(arguments, prefix + name) for name in TextOptions._fields))


def channels_from(arguments: Namespace) -> Source:
    """Read the channel file, and say what was read."""
    options = ChannelOptions(*(getattr(arguments, name) for name in ChannelOptions._fields))
    source = read_channels(arguments.channels, options, text_options(arguments))
    notes = source.notes + ["all entries real"] * (not source.values.imag.any())
    tell(f"Read {sizes_in_words(*source.values.shape)} from {arguments.channels} ({'; '.join(notes)}).")
    for doubt in source.doubts:
        tell(f"Warning: {doubt}")
    return source


def precoder_options(arguments: Namespace) -> tuple[PrecoderOptions, TextOptions]:
    """The options that describe a precoder file."""
    if arguments.common and arguments.common_column:
        raise ValueError("give either --common or --common-column")
    options = PrecoderOptions(*(getattr(arguments, name) for name in PrecoderOptions._fields))
    return options, text_options(arguments, "precoder_")


def precoders_from(path: Path | None, channels: Source, arguments: Namespace) -> Precoders:
    """Read precoders from a file, or from that of the channels, and say what was read."""
    file = path or arguments.channels
    options, is_multicast = precoder_options(arguments), arguments.scheme == "multicast"
    precoders = read_precoders(file, channels, *options, is_multicast, beside_channels=path is None)
    tell(f"Read precoders from {file} ({'; '.join(precoders.notes)}).")
    return precoders


def given_options(arguments: Namespace) -> dict[str, Any]:
    """The options of the problem and the method that are on the command line."""
    given = {
        name: getattr(arguments, name, None) for name in PROBLEM_OPTIONS + SOLVE_OPTIONS if name != "start"
    }
    return {
        name: value.value if isinstance(value, Power) else value
        for name, value in given.items()
        if value is not None
    }


def request_from(arguments: Namespace, channels: Source, **defaults: Any) -> Request:
    """Check the options of the problem and the method, and point out likely mistakes."""
    options = defaults | given_options(arguments)
    if "power" not in options:
        raise ValueError("--power is required, unless the precoders come from a result file")
    request = checked_request(channels.values, arguments.jobs, **options)
    point_out_mistakes(request, options, bool(arguments.power and arguments.power.in_watts))
    return request


def point_out_mistakes(request: Request, options: dict[str, Any], in_watts: bool) -> None:
    """Tell of a noise that seems to be missing among the given options, and of a proof that may not end."""
    if "noise" not in options and (note := request.noise_note("--noise")):
        tell(f"Warning: {note}")
    elif in_watts and "noise" not in options:
        tell("Note: the noise power is 1 W, since --noise is not given.")
    limited = {"time_limit", "max_iterations"} & options.keys()
    if (
        request.channels.shape[1] > _PRACTICAL_USERS
        and request.settings.method in GLOBAL_METHODS
        and not limited
    ):
        tell(
            f"Note: a proof for over {_PRACTICAL_USERS} users can take very long. "
            "Ctrl-C, or `--time-limit 10`, gives the best so far and a bound."
        )


def solve_all(request: Request, channels: Source, arguments: Namespace) -> tuple[Batch, list[int], bool]:
    """Return the batch, the samples that have a result, and whether Ctrl-C ended it."""
    try:
        batch = execute(request, not arguments.quiet, channels.labels)
        return batch, list(range(len(batch))), False
    except Interrupted as interrupted:
        batch = interrupted.batch
    begun = [sample for sample, reason in enumerate(reasons(batch)) if reason != NOT_SOLVED]
    if not begun:
        raise KeyboardInterrupt
    cut_short = reasons(batch).count(INTERRUPTED)
    rest = f", with the best so far of {cut_short:,} more" if cut_short else ""
    tell(f"Interrupted after {len(begun) - cut_short:,} of {count(len(batch), 'sample')}{rest}.")
    return batch, begun, True
