"""The example notebook runs, and its stored output is what it gives."""

import re
import shutil

import nbformat
import pytest
from nbclient import NotebookClient
from places import ROOT

DECIMAL = re.compile(r"\d+\.\d+")


def shown(notebook):
    """The words of all results, their decimal numbers, and the count of pictures."""
    results = [each.data for cell in notebook.cells for each in cell.get("outputs", []) if "data" in each]
    text = " ".join(result["text/plain"] for result in results)
    pictures = sum("image/png" in result for result in results)
    return DECIMAL.sub("", text).split(), list(map(float, DECIMAL.findall(text))), pictures


def test_the_notebook_gives_its_stored_output(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    notebook = nbformat.read(tmp_path / "grade-your-precoder.ipynb", as_version=4)
    words, numbers, pictures = shown(notebook)
    assert pictures == 1
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert shown(notebook) == (words, pytest.approx(numbers, abs=0.011), pictures)
