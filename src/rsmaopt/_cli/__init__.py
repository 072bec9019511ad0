"""The command line. Results go to standard output, and everything else to standard error."""

import io
import os
import sys
from collections.abc import Sequence

from rsmaopt._cli import compile, grade, inspect, region, solve, sweep, verify
from rsmaopt._cli.options import parse
from rsmaopt._cli.report import Exit, tell
from rsmaopt._spelling import command_line

_COMMANDS = {
    "solve": solve.run,
    "grade": grade.run,
    "sweep": sweep.run,
    "region": region.run,
    "verify": verify.run,
    "inspect": inspect.run,
    "compile": compile.run,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows code page lacks some characters
    arguments = parse(sys.argv[1:] if argv is None else argv)
    try:
        with command_line():
            code = _COMMANDS[arguments.command](arguments)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        tell("Interrupted.")
        return Exit.INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # so that the last flush succeeds
        return Exit.CLOSED_PIPE
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        message = "there is not enough memory; split the batch"
    except (ValueError, ImportError, RuntimeError) as error:
        message = str(error)
    tell(f"rsmaopt: error: {message}")
    return Exit.ERROR
