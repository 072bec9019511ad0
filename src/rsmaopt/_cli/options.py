"""The commands' options."""

import re
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from pathlib import Path

from rsmaopt._batch.grading import DEFAULT_SLACK
from rsmaopt._batch.sweeping import DEFAULT_CONFIDENCE
from rsmaopt._cli import units
from rsmaopt._model.problem import OBJECTIVES, SCHEMES
from rsmaopt._solve import GLOBAL_METHODS, LOCAL_METHODS, METHODS, VARIANTS
from rsmaopt._version import VERSION

_EXIT_CODES = """exit codes:
  0    every instance is optimal, infeasible or local
  1    some instance stopped at a limit, failed or got no --proof; verify: a proof does not hold
  2    bad options or files
  3    grade: some precoders break a constraint or are missing
  130  interrupted; solve, grade and sweep report and save what they have"""
_NUMBERS = r"(--[a-z-]+=)?[-+\d.e,:]+"
_MULTICAST = "With multicast, the users share the rate of one stream."
_CHANNEL_FILE = "channels in a .npy, .npz, .mat, HDF5 or CSV file"


def parse(argv: Sequence[str]) -> Namespace:
    """Parse a command line, or exit with a message."""
    parser = ArgumentParser(
        prog="rsmaopt",
        description="Globally optimal beamforming for RSMA, MU-LP and NOMA.",
        epilog=_EXIT_CODES,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"rsmaopt {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose, example, add_options in (
        ("solve", "find the best precoders for channels", "H.csv --power 20dB --output best.mat", _solve),
        ("grade", "measure your precoders' distance from the optimum", "H.npy W.npy --power 20dB", _grade),
        ("sweep", "plot the mean optimum against the power", "H.npy --power 0:5:30dB --plot s.pdf", _sweep),
        ("region", "plot the rate regions of a two-user channel", "H.csv --power 20dB --plot r.pdf", _region),
    ):
        files = {"grade": "CHANNELS [PRECODERS]", "sweep": "[CHANNELS]"}.get(name, "CHANNELS")
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose.capitalize()}.\n\nexample: rsmaopt {name} {example}",
            usage=f"rsmaopt {name} {files} --power POWER [options]",
            epilog=_EXIT_CODES,
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.add_argument(
            "channels",
            metavar="CHANNELS",
            type=Path,
            nargs="?" if name == "sweep" else None,
            help=_CHANNEL_FILE,
        )
        add_options(command)
    purpose = "check the proofs that `solve --proof` wrote, without trusting any method"
    command = commands.add_parser(
        "verify",
        help=purpose,
        description=f"{purpose.capitalize()}.",
        epilog="exit codes: 0 if all proofs hold, 1 if one does not, 2 for an unreadable file",
        allow_abbrev=False,
    )
    command.add_argument("file", metavar="FILE", type=Path, help="proofs as JSON lines, gzipped or not")
    command.add_argument("--json", action="store_true", help="print one JSON object per proof")
    command.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    purpose = "list what a file holds, and the command that would solve it"
    command = commands.add_parser(
        "inspect", help=purpose, description=f"{purpose.capitalize()}.", allow_abbrev=False
    )
    command.add_argument("file", metavar="FILE", type=Path, help=_CHANNEL_FILE)
    command.add_argument("--variable", metavar="NAME", help="advise on this array only")
    _text_file(command.add_argument)
    purpose = "compile the methods ahead of their first use, as for an image or a cluster"
    command = commands.add_parser("compile", help=purpose, description=f"{purpose.capitalize()}.")
    command.add_argument("methods", metavar="METHOD", nargs="*", help=f"{', '.join(METHODS)} (all), or proof")
    return parser.parse_args(_joined(argv))


def _joined(argv: Sequence[str]) -> list[str]:
    """Join words that argparse would misread: --power -10dB, and --power 20 dB."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[a-z-]+", words[-1]) and re.match(r"-\.?\d", word):
            words[-1] += f"={word}"
        elif words and re.fullmatch(r"dB[mW]?", word) and re.fullmatch(_NUMBERS, words[-1]):
            words[-1] += word
        else:
            words.append(word)
    return words


def _solve(parser: ArgumentParser) -> None:
    _problem(parser, needs_power=True, whole=True)
    _method(parser, METHODS)
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=Path, metavar="FILE", help="save everything (.npz, .mat) or the table (.csv)")
    add("--proof", type=Path, metavar="FILE", help="save proofs for `rsmaopt verify` (.jsonl, .jsonl.gz)")
    add("--json", action="store_true", help="print one JSON object per instance, with the precoders")
    add("-q", "--quiet", action="store_true", help="show no progress")
    _channel_file(parser)
    group = parser.add_argument_group("start (dual, sit, wmmse, sca)")
    group.add_argument("--start", type=Path, metavar="FILE", help="feasible precoders to start from")
    _precoder_file(parser)


def _grade(parser: ArgumentParser) -> None:
    parser.add_argument(
        "precoders",
        metavar="PRECODERS",
        type=Path,
        nargs="?",
        help="your precoders (default: in the channel file); a result file also supplies the problem",
    )
    _problem(parser, needs_power=False, whole=True)
    _method(parser, GLOBAL_METHODS)
    add = parser.add_argument_group("grades").add_argument
    add(
        "--slack",
        type=float,
        default=DEFAULT_SLACK,
        help="relative excess of power, and bits below a minimum rate, that count as rounding (%(default)g)",
    )
    add("--plot", type=Path, metavar="FILE", help="plot the CDF of the distances (.pdf, .png, .svg)")
    add("-o", "--output", type=Path, metavar="FILE", help="save the grades (.csv)")
    add("--json", action="store_true", help="print one JSON object per instance")
    add("-q", "--quiet", action="store_true", help="show no progress")
    _channel_file(parser)
    _precoder_file(parser)


def _sweep(parser: ArgumentParser) -> None:
    _problem(parser, needs_power=True, whole=True, lists=True)
    _method(parser, METHODS)
    add = parser.add_argument_group("curves", "A sample without a feasible point counts as 0.").add_argument
    add(
        "--local",
        type=str.lower,
        metavar="METHOD",
        help=f"add the curves of {' or '.join(LOCAL_METHODS)}, or both",
    )
    add("--dirty-paper", action="store_true", help="add the capacity with dirty-paper coding")
    add(
        "--confidence",
        type=float,
        default=DEFAULT_CONFIDENCE,
        metavar="LEVEL",
        help="of the intervals (%(default)g)",
    )
    add("--plot", type=Path, metavar="FILE", help="the plot (.pdf, .png, .svg; default: a new sweep.png)")
    add("-o", "--output", type=Path, metavar="FILE", help="save the table (.csv)")
    add("--json", action="store_true", help="print one JSON object per curve and power")
    add("-q", "--quiet", action="store_true", help="show no progress")
    add = parser.add_argument_group("Rayleigh channels, in place of a file").add_argument
    add("--users", type=int, metavar="K", help="the number of users")
    add("--antennas", type=int, metavar="M", help="the number of transmit antennas")
    add("--samples", type=int, metavar="N", help="the number of channel matrices (100)")
    add(
        "--variances", type=units.per_user, metavar="V1,V2", help="of an entry, for all users or for each (1)"
    )
    add("--seed", type=int, metavar="N", help="the same seed gives the same channels (0)")
    _channel_file(parser)


def _region(parser: ArgumentParser) -> None:
    _problem(parser, needs_power=True, whole=False)
    _method(parser, [method for method in METHODS if method not in ("bb", "bb2")])
    add = parser.add_argument_group("regions").add_argument
    add("--sample", type=int, metavar="N", help="the matrix to take from a batch, counted from 0")
    add("--dirty-paper", action="store_true", help="add the capacity region of dirty-paper coding")
    add("--plot", type=Path, metavar="FILE", help="the plot (.pdf, .png, .svg; default: a new region.png)")
    add("-o", "--output", type=Path, metavar="FILE", help="save the regions' corners (.csv)")
    add("--json", action="store_true", help="print one JSON object per scheme")
    add("-q", "--quiet", action="store_true", help="show no progress")
    _channel_file(parser)


def _problem(parser: ArgumentParser, needs_power: bool, whole: bool, lists: bool = False) -> None:
    objective = "Maximise sum(weights * rates) / (mu * transmit power + circuit power)." if whole else None
    add = parser.add_argument_group("problem", objective).add_argument
    if lists:
        add(
            "--power", type=units.powers, required=True, help="the budgets, such as -10:5:30dB or 20,23,30dBm"
        )
        add(
            "--scheme",
            type=_schemes,
            metavar="S1,S2",
            help=f"of {', '.join(SCHEMES)} (rsma,mulp; for two users also noma). {_MULTICAST}",
        )
    else:
        add("--power", type=units.power, required=needs_power, help="the budget, such as 100, 20dB or 30dBm")
    add(
        "--noise", type=units.power_per_user, metavar="N1,N2", help="the noise power, for all or for each (1)"
    )
    if whole and not lists:
        add("--scheme", type=_scheme, choices=SCHEMES, help=f"the transmission scheme (rsma). {_MULTICAST}")
    if whole:
        add("--objective", type=_objective, choices=OBJECTIVES, help="max_min: min in place of sum (sum)")
        add("--weights", type=units.per_user, metavar="U1,U2", help="one for all users, or one each (1)")
        add("--min-rates", type=units.per_user, metavar="R1,R2", help="bits, for all users or for each (0)")
        add("--mu", type=float, help="consumed power per transmit power (0)")
        add("--circuit-power", type=units.power, metavar="POWER", help="power consumed besides (1)")


def _scheme(text: str) -> str:
    return text.lower().replace("-", "")


def _schemes(text: str) -> list[str]:
    return _scheme(text).replace(",", " ").split()


def _objective(text: str) -> str:
    return re.sub("^max[- ]?min$", "max_min", text.lower())


def _method(parser: ArgumentParser, methods: Sequence[str]) -> None:
    add = parser.add_argument_group("method").add_argument
    add("--method", type=str.lower, choices=methods, help="the algorithm (dual)")
    add("--tolerance", type=float, help="the gap to prove, or a local method's last change")
    add(
        "--relative-tolerance",
        type=float,
        metavar="PART",
        help="the same as a part of the value (with neither: the smaller of 0.001 and 0.1 %% of the value)",
    )
    add("--time-limit", type=float, metavar="SECONDS", help="for each instance")
    add("--max-iterations", type=int, metavar="N", help="boxes or steps for each instance")
    add("--solver", help="clarabel (sit, bb, bb2), builtin (sca), mosek, or a cvxpy solver")
    add("--variant", choices=VARIANTS, help="sit, bb, bb2: our form (default), or one nearer to the paper's")
    add("--epsilon", type=float, help="sit: the paper's epsilon (1e-7)")
    if "wmmse" in methods:
        add(
            "--common-power",
            type=float,
            metavar="PART",
            help="wmmse, sca: the common stream's at the start (0.8; 0.95 for max_min)",
        )
    add("-j", "--jobs", type=int, metavar="N", help="the most processes to use (one per core)")


def _channel_file(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("channel file", "The users receive y = channels @ x + n.").add_argument
    add("--variable", metavar="NAME", help="the array, such as H, test/H, data{1}.user{:}.H or H_real,H_imag")
    add(
        "--axes",
        metavar="ORDER",
        help="the stored order, such as antennas,users,samples or users,antennas,parts",
    )
    add("--conjugate", action="store_true", help="the file holds h, where a user receives h' * x")
    add("--pick-users", metavar="LIST", help="the users to keep, counted from 1, such as 1-4,7")
    add("--pick-samples", metavar="LIST", help="the samples to keep, counted from 0, such as 0-99")
    _text_file(add)


def _text_file(add: Callable[..., object]) -> None:
    add("--separator", metavar="MARK", help="CSV: comma, semicolon, tab, space or another mark")
    add("--skip-rows", type=int, metavar="N", help="CSV: lines above the matrix")
    add("--skip-columns", type=int, metavar="N", help="CSV: columns before the matrix")


def _precoder_file(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("precoder file").add_argument
    add("--private", metavar="NAME", help="the array of private precoders")
    add("--precoder-axes", metavar="ORDER", help="its order (antennas,users; NumPy: samples,antennas,users)")
    add("--common", metavar="NAME", help="the array of common precoders")
    add("--common-column", choices=("first", "last"), help="the common precoder is among the private ones")
    add("--precoder-separator", metavar="MARK", help="CSV: like --separator")
    add("--precoder-skip-rows", type=int, metavar="N", help="CSV: like --skip-rows")
    add("--precoder-skip-columns", type=int, metavar="N", help="CSV: like --skip-columns")
