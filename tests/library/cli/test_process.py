"""What only a real process shows: imports, Ctrl-C and pipes."""

import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from draws import rayleigh

from rsmaopt import load_results, precompile

COMMAND = [sys.executable, "-m", "rsmaopt"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def _compiled(tmp_path, monkeypatch):
    precompile("dual")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("arguments", [["-c", "import rsmaopt"], ["-m", "rsmaopt", "solve", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, check=True)
    imported = set(re.findall(r"\| +(\w+)", done.stderr.decode()))
    assert "numpy" in imported
    assert not imported & {"numba", "llvmlite", "pandas", "matplotlib", "h5py", "scipy", "joblib"}


@posix_only
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_saves_what_is_finished(jobs):
    """The command says when it has the three easy samples, and news of a fourth, which takes very long."""
    np.save("H.npy", np.concatenate([np.zeros((3, 14, 14)), rayleigh(4, 14, 14)]))
    script = (
        "import sys\n"
        "from rsmaopt._batch import solving\n"
        "from rsmaopt._batch.parallel import workers\n"
        "from rsmaopt._cli import main\n"
        "workers.WORKER_START, record = 0.0, solving.record\n"
        "solving.record = lambda *arguments: (record(*arguments), print('kept', file=sys.stderr))\n"
        "workers.Progress.say = lambda line, text: print(text, file=sys.stderr)\n"
        "sys.exit(main())"
    )
    arguments = ["solve", "H.npy", "--power", "30dB", "--time-limit", "60", "--jobs", jobs, "-qo", "r.npz"]
    with subprocess.Popen(
        [sys.executable, "-c", script, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        kept, is_running = 0, False
        while (kept < 3 or not is_running) and (line := process.stderr.readline()):
            kept += line == "kept\n"
            is_running |= bool(re.fullmatch(r"sample 3: value [\d.]+, bound [\d.]+, gap [\d.]+\n", line))
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        out, err = process.communicate(timeout=50)
    assert process.returncode == 130
    assert "Interrupted after 3 of 7 samples, with the best so far of" in err
    assert "Traceback" not in err
    assert out.count("optimal") == 3
    saved = load_results("r.npz")
    assert saved.status.tolist() == ["optimal"] * 3 + ["limit"] * 4
    assert saved[3].details["reason"] == "interrupted"
    assert 0 < saved[3].value < saved[3].upper_bound < np.inf
    assert saved[6].rates is None


@posix_only
def test_a_closed_pipe_loses_nothing():
    np.save("H.npy", rayleigh(3, 2, 2))
    arguments = ["solve", "H.npy", "--power", "1", "--json", "-o", "r.npz"]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == 141
    assert len(load_results("r.npz")) == 3
