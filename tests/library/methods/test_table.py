"""Adding a method or a scheme, by the recipes in docs/contributing.md."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from places import ROOT

from rsmaopt import Problem, evaluate, solve
from rsmaopt._methods.table import METHODS


def test_the_manuals_recipe_adds_a_local_method(tmp_path):
    recipe = (ROOT / "docs/contributing.md").read_text("utf-8").partition("## Adding a method")[2]
    module, row = re.findall(r"```python\n(.*?)```", recipe, re.DOTALL)[:2]
    methods = shutil.copytree(ROOT / "src/rsmaopt", tmp_path / "rsmaopt") / "_methods"
    (methods / "matched.py").write_text(module, "utf-8")
    table = (methods / "table.py").read_text("utf-8")
    (methods / "table.py").write_text(table.replace("METHODS = {\n", f"METHODS = {{\n{row}"), "utf-8")
    (tmp_path / "H.csv").write_text("1,0\n0,1\n")

    def run(command):
        words = [sys.executable, "-m", "rsmaopt", *command.split()]
        return subprocess.run(
            words, cwd=tmp_path, env=os.environ | {"PYTHONPATH": "."}, capture_output=True, text=True
        )

    assert "local   4.0000" in run("solve H.csv --power 6 --scheme mulp --method matched").stdout
    assert "needs scheme 'mulp'" in run("solve H.csv --power 6 --method matched").stderr
    assert "matched" in run("sweep H.csv --power 2,6 --scheme mulp --local matched").stdout


@pytest.mark.parametrize("method", [name for name in METHODS if not name.startswith("bb")])
def test_a_scheme_without_streams_is_taken_for_no_other(monkeypatch, method):
    monkeypatch.setattr("rsmaopt._model.problem.SCHEMES", ("new",))
    problem = Problem(np.eye(2), 1, "new")
    with pytest.raises((NotImplementedError, ValueError), match="new"):
        solve(problem, method)
    with pytest.raises(NotImplementedError, match="new"):
        evaluate(problem, np.eye(2))


def test_a_new_scheme_needs_only_its_streams(monkeypatch):
    layers = ((1, 2, 3), (1, 2))
    known = Problem(np.ones((3, 2)) + np.eye(3, 2) * 1j, 10, objective="max_min", common_streams=layers)
    expected = solve(known, tolerance=0.01)
    monkeypatch.setattr("rsmaopt._model.problem.SCHEMES", ("new",))
    monkeypatch.setattr("rsmaopt._model.problem.structures", lambda *_: known._structures)
    result = solve(problem := Problem(known.channels, 10, "new", objective="max_min"), tolerance=0.01)
    assert (result.value, result.common_precoder.shape) == (expected.value, (2, 2))
    assert evaluate(problem, result.private_precoders, result.common_precoder).value == result.value
