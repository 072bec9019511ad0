import signal
import subprocess
import sys

import pytest

WARM_UP = "import sys; from rsmaopt_paper.solve.shards import warm_up; list(map(warm_up, sys.argv[1:]))"


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Fill Numba's cache before parallel workers start, so that they only read it."""
    if session.config.getoption("numprocesses", None):
        groups = ["dual"], ["wmmse", "sca", "sit", "bb"]
        processes = [subprocess.Popen([sys.executable, "-c", WARM_UP, *methods]) for methods in groups]
        if any([process.wait() for process in processes]):
            pytest.exit("the methods do not compile", returncode=1)


@pytest.fixture
def ctrl_c():
    """Let SIGINT interrupt, although a shell makes its background jobs ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
