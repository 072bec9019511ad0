import signal

import pytest

import rsmaopt
from rsmaopt._methods.table import METHODS


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile before parallel workers start, so that they only read the cache."""
    rsmaopt.precompile(*METHODS, "proof")


@pytest.fixture
def ctrl_c():
    """Let SIGINT interrupt, although a shell makes its background jobs ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
