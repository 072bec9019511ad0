"""``rsmaopt region``."""

from argparse import Namespace

import numpy as np

from rsmaopt._batch.batch import tally
from rsmaopt._batch.figures import DIRTY_PAPER
from rsmaopt._batch.regions import Region, capacity_region, trace_regions
from rsmaopt._cli import inputs, plots
from rsmaopt._cli.report import Exit, exit_code, print_json, print_table, tell, tell_reasons
from rsmaopt._files.arrays.source import Source
from rsmaopt._files.output import write_csv
from rsmaopt._model.region import area
from rsmaopt._model.result import Status


def run(arguments: Namespace) -> Exit:
    """Trace, plot, save and print."""
    plot = plots.checked_outputs(arguments, "region")
    request = inputs.request_from(arguments, _one_matrix(inputs.channels_from(arguments), arguments.sample))
    reference = {DIRTY_PAPER: capacity_region(request)} if arguments.dirty_paper else {}
    regions = trace_regions(request, not arguments.quiet)
    results = [result for region in regions.values() for result in region.results]
    tell(f"Weighted sum rates: {tally(np.array([result.status.value for result in results]))}.")
    tell_reasons(str(result.details.get("reason", "")) for result in results)
    found = {scheme: region for scheme, region in regions.items() if len(region.corners)}
    if not found:
        tell("No solve found a point, so there is nothing to plot.")
        return Exit.UNFINISHED
    found |= reference

    if arguments.output:
        rows = [(scheme, *corner) for scheme, region in found.items() for corner in region.corners.tolist()]
        write_csv(
            arguments.output, dict(zip(("scheme", "rate_1", "rate_2"), zip(*rows, strict=True), strict=True))
        )
    plots.plot_regions(plot, found, request.problem.power / np.atleast_1d(request.problem.noise))
    _print(found, arguments.json)
    for output in filter(None, (arguments.output, plot)):
        tell(f"Saved {output}.")
    return exit_code(result.status for result in results)


def _one_matrix(channels: Source, sample: int | None) -> Source:
    samples, users, _ = channels.values.shape
    if users != 2:
        hint = "; pick them, as in `--pick-users 1,2`" * (users > 2)
        raise ValueError(f"a rate region needs two users, not {users}{hint}")
    if sample is None and samples == 1:
        return channels
    if sample is None or not 0 <= sample < samples:
        raise ValueError(
            f"a rate region is of one channel matrix; choose it with --sample 0 to {samples - 1}"
        )
    return channels._replace(values=channels.values[sample : sample + 1])


def _print(regions: dict[str, Region], as_json: bool) -> None:
    records = [
        {
            "scheme": scheme,
            "proven": all(result.status is Status.OPTIMAL for result in results),
            "area": area(corners),
            "max_rate_1": float(corners[-1, 0]),
            "max_rate_2": float(corners[0, 1]),
            "max_sum_rate": float(corners.sum(axis=1).max()),
        }
        for scheme, (corners, results) in regions.items()
    ]
    if as_json:
        for record, region in zip(records, regions.values(), strict=True):
            print_json(record | {"corners": region.corners})
    else:
        print_table({name: [record[name] for record in records] for name in records[0]}, range(len(records)))
