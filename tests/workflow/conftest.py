import os
import shutil
import subprocess
import sys

import pytest
from places import ROOT


class Checkout:
    """A copy of the workflow in a path with a space, run by an interpreter in such a path."""

    def __init__(self, path, source):
        self.path, self.results = path, path / "results/quick"
        path.mkdir()
        shutil.copy2(source / "Snakefile", path)
        for name in "config", "envs", "paper", "profiles", "src", "workflow", "results/reference":
            if (source / name).exists():
                shutil.copytree(source / name, path / name)  # with dates, so that compiled kernels stay valid
        (path / ".venv").symlink_to(sys.prefix)

    def clone(self, path):
        clone = Checkout(path, self.path)
        for name in ".snakemake", "results":
            shutil.copytree(self.path / name, path / name, symlinks=True, dirs_exist_ok=True)
        return clone

    def start(self, *arguments, cores=2, changes=None, python=None, **options):
        """Start Snakemake on config/quick.yaml, and on the YAML text `changes` after it."""
        (self.path / "changes.yaml").write_text(changes or "{}")
        python = python or self.path / ".venv" / os.path.relpath(sys.executable, sys.prefix)
        command = [python, "-m", "snakemake", *arguments, "--cores", str(cores)]
        command += ["--configfile", "config/quick.yaml", "changes.yaml"]
        return subprocess.Popen(
            command, cwd=self.path, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options
        )

    def run(self, *arguments, succeeds=True, **options):
        process = self.start(*arguments, **options)
        output = process.communicate()[0]
        assert (process.returncode == 0) == succeeds, output[-6000:]
        return output

    def pending(self, *targets, changes=None):
        """Return the files that a run would write, relative to the results."""
        lines = self.run(*targets, "--dry-run", changes=changes).splitlines()
        outputs = [line.partition("output: ")[2] for line in lines if line.startswith("    output: ")]
        return {file.removeprefix("results/quick/") for line in outputs for file in line.split(", ")}


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The whole workflow, run once."""
    checkout = Checkout(tmp_path_factory.mktemp("workflow") / "a checkout", ROOT)
    checkout.output = checkout.run()
    return checkout


@pytest.fixture
def fresh(tmp_path):
    """A checkout in which nothing has run."""
    return Checkout(tmp_path / "fresh", ROOT)


@pytest.fixture
def copy(finished, tmp_path):
    """A finished run that a test may change."""
    return finished.clone(tmp_path / "a copy")
