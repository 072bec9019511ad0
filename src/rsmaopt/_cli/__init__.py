"""The command line. Results go to standard output, and everything else to standard error."""

import importlib
import io
import os
import sys
from collections.abc import Sequence

from rsmaopt._cli.options import parse
from rsmaopt._cli.report import Exit, tell
from rsmaopt._spelling import command_line


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows code page lacks some characters
    arguments = parse(sys.argv[1:] if argv is None else argv)
    try:
        with command_line():
            code: int = importlib.import_module(f"{__name__}.{arguments.command}").run(arguments)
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
