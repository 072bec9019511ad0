"""rsmaopt grade."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from draws import rayleigh
from writers import columns_csv, save_v73

H = rayleigh(4, 2, 3)
PRIVATE, COMMON = rayleigh(4, 3, 2, seed=1), 3 * rayleigh(4, 3, seed=2)


def sum_rates():
    gains = np.abs(H @ PRIVATE) ** 2
    own, received = gains.diagonal(axis1=1, axis2=2), 1 + gains.sum(axis=2)
    common = np.log2(1 + np.abs(np.einsum("nkm,nm->nk", H, COMMON)) ** 2 / received).min(axis=1)
    return common + np.log2(received / (received - own)).sum(axis=1)


@pytest.fixture(autouse=True)
def _files(tmp_path):
    np.save(tmp_path / "H.npy", H)
    np.save(tmp_path / "W.npy", PRIVATE)
    np.save(tmp_path / "first.npy", np.concatenate([COMMON[..., None], PRIVATE], axis=2))
    np.savez(tmp_path / "all.npz", channels=H, private_precoders=PRIVATE, common_precoder=COMMON)
    workspace = {"H": H.transpose(2, 1, 0).conj(), "P": PRIVATE.transpose(1, 2, 0), "pc": COMMON.T}
    scipy.io.savemat(tmp_path / "v5.mat", workspace)
    save_v73(tmp_path / "v73.mat", P=workspace["P"], pc=COMMON.T[:, None])
    streams = np.concatenate([PRIVATE, COMMON[..., None]], axis=2).transpose(0, 2, 1)
    (tmp_path / "H.csv").write_text(columns_csv(H, list("abcd")))
    (tmp_path / "last.csv").write_text(columns_csv(streams[::-1], list("dcba")))


@pytest.mark.parametrize(
    "files",
    [
        "all.npz",
        "H.npy first.npy --common-column first",
        "H.csv last.csv --common-column last",
        "H.npy v73.mat --common pc --precoder-axes antennas,users,samples",
        "v5.mat --variable H --axes antennas,users,samples --conjugate "
        "--private P --common pc --precoder-axes antennas,users,samples",
    ],
)
def test_precoders_in_every_layout(rsmaopt, files):
    run = rsmaopt(f"grade {files} --power 100 --json")
    optima = [record["value"] for record in rsmaopt("solve H.npy --power 100 --json").records]
    assert run.code == 0
    assert [record["value"] for record in run.records] == pytest.approx(sum_rates())
    assert [record["distance"] for record in run.records] == pytest.approx(optima - sum_rates())
    assert f"mean {np.mean(optima - sum_rates()):.4f}" in run.err


@pytest.mark.parametrize("name", ["r.npz", "r.mat"])
def test_what_solve_saved_is_graded_with_its_problem(rsmaopt, name):
    solved = rsmaopt(f"solve H.npy --power 1 --min-rates 1 --weights 1,3 -o {name} --json").records
    assert {record["status"] for record in solved} == {"optimal", "infeasible"}
    for files in (name, f"H.npy {name}"):
        run = rsmaopt(f"grade {files} --json")
        assert run.code == 0
        expected = [pytest.approx(0, abs=1e-12) if record["value"] else None for record in solved]
        assert [record["distance"] for record in run.records] == expected
    assert rsmaopt(f"grade {name} --power 0.5").code == 3


def test_the_saved_grades_and_the_plot(rsmaopt):
    power = (np.abs(PRIVATE) ** 2).sum(axis=(1, 2))
    run = rsmaopt(f"grade H.npy W.npy --power {np.median(power)} -o g.csv --plot cdf.svg")
    table = pd.read_csv("g.csv")
    assert run.code == 3
    assert (
        table["feasible"].tolist()
        == table["distance"].notna().tolist()
        == (power < np.median(power)).tolist()
    )
    assert "2 of 4 feasible; violations: 2 power" in run.err
    assert "2 of 4 samples" in Path("cdf.svg").read_text()


def test_no_distance_is_reported_without_a_proof(rsmaopt):
    run = rsmaopt("grade H.npy W.npy --power 100 --max-iterations 1 --plot cdf.png --json")
    assert run.code == 1
    assert [(record["proven"], record["distance"]) for record in run.records] == [(False, None)] * 4
    assert "there is no distance" in run.err


def test_the_other_convention_is_pointed_out(rsmaopt):
    np.save("zf.npy", 3 * np.linalg.pinv(H))
    assert "conjugate" not in rsmaopt("grade H.npy zf.npy --power 100").err
    assert "try without --conjugate" in rsmaopt("grade H.npy zf.npy --power 100 --conjugate").err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("H.npy W.npy", "--power is required"),
        ("H.npy --power 1", "name a precoder file"),
        ("H.npy first.npy --power 1", "--common-column first"),
        ("H.npy H.npy --power 1", "--precoder-axes"),
        ("H.npy v5.mat --power 1", "--private"),
        ("H.npy v5.mat --private P --common H --precoder-axes antennas,users,samples --power 1", "H must be"),
        ("H.csv last.csv --power 1 -o last.csv", "never overwritten"),
        ("H.npy W.npy --power 1 --method wmmse", "invalid choice"),
    ],
)
def test_mistakes_name_the_cause(rsmaopt, options, message):
    run = rsmaopt(f"grade {options}")
    assert (run.code, run.out) == (2, "")
    assert message in run.err
