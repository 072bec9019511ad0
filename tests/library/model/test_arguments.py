"""Bad arguments are named, and a problem cannot change."""

import copy
import pickle

import numpy as np
import pytest

from rsmaopt import Problem, evaluate, solve

CHANNELS = [[1, 0.5j], [0.3, 1]]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("channels", bad) for bad in ([[np.nan, 1]], [1, 2], [[]], [[1], [1, 2]], [["1"]], [[1e200]])),
        *(("power", bad) for bad in (-1, np.nan, np.inf, "1 hp", None, True, [1, 2], 1j)),
        *(("weights", bad) for bad in ([1, -1], [1, 1, 1], 0, [1, np.nan], [1j, 1])),
        *(("min_rates", bad) for bad in (-0.1, [1], np.inf)),
        ("scheme", "tdma"),
        *(("noise", bad) for bad in (0, [1, 0], [1, -1], [1, 1, 1], [1, np.nan], "-1", None, True)),
        ("objective", "min"),
        ("mu", -1),
        ("circuit_power", 0),
    ],
)
def test_a_bad_argument_of_a_problem_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name}"):
        Problem(**{"channels": CHANNELS, "power": 1, name: value})


def test_usual_spellings_are_understood():
    problem = Problem(CHANNELS, "20dB", "MU-LP", noise="0,10dBm", circuit_power="1W")
    assert (problem.power, problem.scheme, problem.circuit_power) == (100, "mulp", 1)
    assert problem.noise == pytest.approx([0.001, 0.01])
    assert [Problem(CHANNELS, 1, name).scheme for name in ("RSMA", "SDMA", "Noma")] == [
        "rsma",
        "mulp",
        "noma",
    ]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *(("method", {"method": method}) for method in ("best", "bb", "bb2", "wmmse")),
        *(("tolerance", {"tolerance": bad}) for bad in (0, -1, np.nan)),
        ("time_limit", {"time_limit": -1}),
        *(("max_iterations", {"max_iterations": bad}) for bad in (0, 1.5, True)),
        ("solver", {"solver": "clarabel"}),
        ("variant", {"method": "sit", "variant": "fast"}),
        ("common_power", {"method": "sca", "common_power": 1}),
        ("start", {"method": "sit", "start": (np.eye(2), None)}),
    ],
)
def test_a_bad_argument_of_solve_is_named(name, arguments):
    with pytest.raises(ValueError, match=f"^{name}"):
        solve(Problem(CHANNELS, 1, mu=1), **arguments)


@pytest.mark.parametrize(
    ("name", "precoders"),
    [("private_precoders", (np.ones((2, 3)),)), ("common_precoder", (np.eye(2), [1, np.nan]))],
)
def test_bad_precoders_are_named(name, precoders):
    with pytest.raises(ValueError, match=f"^{name}"):
        evaluate(Problem(CHANNELS, 1), *precoders)


def test_a_problem_and_its_copies_keep_their_own_read_only_arrays():
    channels = np.array(CHANNELS)
    problem = Problem(channels, 2, "mulp", [1, 2], 0.1, 3, 4, 5)
    channels[0, 0] = 9
    for each in problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem)):
        assert repr(each) == repr(Problem(CHANNELS, 2, "mulp", [1, 2], 0.1, 3, 4, 5))
        assert not any(array.flags.writeable for array in (each.channels, each.weights, each.min_rates))
