import shutil
import subprocess
import sys

import pytest
from places import ROOT

from rsmaopt_paper.plan.locking import lock
from rsmaopt_paper.plan.provenance import setting


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("envs/solve.yaml", "numpy==", "numpy==1", "envs/solve.yaml differs"),
        ("envs/requirements.txt", "numpy==", "numpy>=", "envs/requirements.txt differs"),
        ("envs/versions.toml", '\nnumpy = "', '\nnumpy = "1', "but its pin is 1"),
        ("envs/versions.toml", '\nappnope = "', '\n#appnope = "', "appnope has no pin"),
        ("pyproject.toml", '"numpy>=', '"numpy>=9', "does not satisfy numpy>=9"),
    ],
)
def test_drift_is_found(tmp_path, file, old, new, message):
    shutil.copytree(ROOT / "envs", tmp_path / "envs")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text("utf-8").replace(old, new), "utf-8")
    command = [sys.executable, tmp_path / "envs/generate.py", "--check"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1
    assert message in result.stderr


def test_only_one_run_holds_the_results(tmp_path):
    with lock(tmp_path), pytest.raises(RuntimeError, match="another run is writing"):
        lock(tmp_path)
    lock(tmp_path).close()


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_provenance_has_the_commit_and_notices_changes(tmp_path):
    assert setting({}, tmp_path)["commit"] is None
    (tmp_path / "file").write_text("one")
    git = ["git", "-C", tmp_path, "-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for arguments in ["init", "-b", "main"], ["add", "file"], ["commit", "--no-gpg-sign", "-m", "One"]:
        subprocess.run(git + arguments, check=True, capture_output=True)
    record = setting({}, tmp_path)
    assert record["commit"] == (tmp_path / ".git/refs/heads/main").read_text().strip()
    assert record["modified"] is False
    (tmp_path / "file").write_text("two")
    assert setting({}, tmp_path)["modified"] is True
