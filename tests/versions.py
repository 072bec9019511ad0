"""Run the library's tests on the lowest and on the newest versions that pyproject.toml allows.

    python tests/versions.py [lowest] [newest] [--newest-python python3.13]

Each run installs the package into a temporary environment, which needs PyPI. The newest versions of
some packages need a newer Python than the pinned one, so that run takes the newest on the PATH.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from places import ROOT


def requirements(which):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    allowed = project["dependencies"] + project["optional-dependencies"]["cvxpy"]
    return [line.replace(">=", "==") for line in allowed] if which == "lowest" else allowed


def newest_python():
    for minor in range(20, 11, -1):
        found = shutil.which(f"python3.{minor}")
        if found and not subprocess.run([found, "--version"], capture_output=True).returncode:
            return found
    return sys.executable


def passes(which, python):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([python, "-m", "venv", folder], check=True)
        inside = [Path(folder, "bin/python"), "-m"]
        install = ["pip", "install", "--quiet", ROOT, "pytest", "pytest-xdist", *requirements(which)]
        subprocess.run([*inside, *install], check=True)
        listed = subprocess.run([*inside, "pip", "freeze"], check=True, capture_output=True, text=True).stdout
        names = {line.partition(">=")[0] for line in requirements("newest")}
        print(
            which, *(line for line in listed.lower().split() if line.partition("==")[0] in names), flush=True
        )
        tests = ["pytest", "--quiet", "--numprocesses=2", "--dist=loadfile", "tests/library"]
        return not subprocess.run([*inside, *tests], cwd=ROOT).returncode


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("which", nargs="*", default=["lowest", "newest"])
    parser.add_argument("--newest-python", help="the interpreter for the newest versions")
    arguments = parser.parse_args()
    pythons = {"lowest": sys.executable, "newest": arguments.newest_python or newest_python()}
    sys.exit(not all([passes(which, pythons[which]) for which in arguments.which]))
