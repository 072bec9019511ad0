"""Compiling in a process of its own, which can be left running, and stopped at any moment.

It gets signatures on its standard input, and answers each with a file name and machine code. It ends
when that input closes, so it cannot outlive its parent, however that dies.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import NamedTuple

from rsmaopt._jit import cache
from rsmaopt._jit.kernels import digest
from rsmaopt._jit.kinds import Signature


class Answer(NamedTuple):
    """What became of a signature."""

    signature: Signature
    file_name: str = ""
    code: bytes | None = None  # None if the process failed


class Compilation:
    """One process that compiles some signatures, and puts an answer for each into a queue."""

    def __init__(self, signatures: list[Signature], answers: "queue.SimpleQueue[Answer]") -> None:
        self._open, self._answers = list(signatures), answers
        self._process: subprocess.Popen[bytes] | None = None
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable or "", "-P", "-c", f"import {__name__} as module; module.serve()"],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                start_new_session=True,  # Ctrl-C in a notebook stops the cell, and the compiler goes on
            )
        threading.Thread(target=self._talk, daemon=True).start()

    def stop(self) -> None:
        """End the process, if it still runs."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def disown(self) -> None:
        """Close the pipes, as a fork must: its copies would keep the process alive."""
        for pipe in (self._process.stdin, self._process.stdout) if self._process else ():
            if pipe:
                pipe.close()

    def _talk(self) -> None:
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            if self._process and self._process.stdin and self._process.stdout:
                self._process.stdin.write(pickle.dumps(self._open))
                replies = open(self._process.stdout.fileno(), "rb", closefd=False)  # noqa: SIM115
                while self._open:
                    reply = pickle.load(replies)
                    self._answers.put(Answer(self._open.pop(0), *reply))
        self.stop()
        self.disown()
        for signature in self._open:
            self._answers.put(Answer(signature))


def serve() -> None:
    """The compiling process."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not mix with the replies
    signatures = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    from rsmaopt._jit import compiler

    compiler.hurry()
    for signature in signatures:
        name = cache.file_name(signature, digest(compiler.function_of(signature)))
        pickle.dump((name, compiler.compile_entry(signature)), replies)
        replies.flush()


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)
