"""Running the command line inside the test's process and folder."""

import json
import shlex
from typing import NamedTuple

import pytest

from rsmaopt._cli import main


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def records(self):
        """The output as strict JSON lines."""
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]


@pytest.fixture
def rsmaopt(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command):
        try:
            code = main(shlex.split(command))
        except SystemExit as stop:
            code = stop.code
        return Run(code, *capsys.readouterr())

    return run
