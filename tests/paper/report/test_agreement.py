import json
import shutil

import pandas as pd
import pytest
from places import ROOT

from rsmaopt_paper.report.agreement import compare, summary

REFERENCE = ROOT / "results/reference"
ORIGINS = json.loads((REFERENCE / "origins.json").read_text("utf-8"))


@pytest.fixture
def results(tmp_path):
    """A run that gave the reference."""
    shutil.copytree(REFERENCE, tmp_path / "data", ignore=shutil.ignore_patterns("recorded"))
    (tmp_path / "tables").mkdir()
    shutil.copy(REFERENCE / "claims.csv", tmp_path / "tables")
    return tmp_path


def faults(results, origins=ORIGINS):
    table = compare(results, origins, REFERENCE)
    return table.loc[table["agreement"] != "agrees", ["file", "item", "agreement"]].to_numpy().tolist()


def test_the_reference_is_that_of_the_default_configuration_and_the_claims(plan_of, claims):
    assert plan_of().origins() == ORIGINS, "run `make reference`"
    tests = [[claim["name"], test["quantity"]] for claim in claims for test in claim["tests"]]
    assert pd.read_csv(REFERENCE / "claims.csv")[["claim", "quantity"]].to_numpy().tolist() == tests


@pytest.mark.parametrize(
    ("file", "columns", "curve", "within", "beyond"),
    [
        ("WSR_Nt2bias1.dat", ["NOMA"], "NOMA", 0.0009, -0.0011),
        ("WSR_Nt2bias1.dat", ["LO_NOMA"], "LO_NOMA", 0.019, float("nan")),
        ("RateRegion_SNR20NT2bias03.dat", ["MULP_R2"], "MULP", -0.0009, 0.0011),
        ("cdf_rsma3.dat", ["x"], "RSMA", 0.0009, 0.003),
        ("cdf_rsma3.dat", ["RSMA"], "RSMA", -0.005, -0.02),
        ("scaling.dat", ["GAP_MULP", "GAP_MULP_UPPER"], "GAP_MULP", 0.019, 0.04),
    ],
)
def test_a_curve_may_move_by_its_tolerance_and_no_more(results, file, columns, curve, within, beyond):
    for shift, expected in (within, []), (beyond, [[file, curve, "differs"]]):
        data = pd.read_csv(REFERENCE / file)
        data[columns] += shift
        data.to_csv(results / "data" / file, index=False)
        assert faults(results) == expected
    assert "DIFFERS" in summary(compare(results, ORIGINS, REFERENCE))


@pytest.mark.parametrize(
    ("claim", "expected", "word"),
    [("crossover", "differs", "DIFFERS"), ("speed", "differs in time", "agrees")],
)
def test_a_changed_verdict_is_named(results, claim, expected, word):
    tests = pd.read_csv(REFERENCE / "claims.csv")
    tests.loc[(tests["claim"] == claim).idxmax(), "verdict"] = "another"
    tests.to_csv(results / "tables/claims.csv", index=False)
    ((_, item, agreement),) = faults(results)
    assert (item.partition(":")[0], agreement) == (claim, expected)
    assert word in summary(compare(results, ORIGINS, REFERENCE))


def test_other_instances_are_not_compared(results):
    other = {name: origin | {"instances": "other"} for name, origin in ORIGINS.items()}
    assert {agreement for *_, agreement in faults(results, other)} == {"not comparable"}
    assert "nothing was compared" in summary(compare(results, other, REFERENCE))
    assert "nothing was compared" in summary(compare(results, ORIGINS, results / "absent"))


def test_other_counts_of_cone_programs_than_the_recorded_ones_are_a_difference(results):
    counts = results / "recorded-counts.csv"
    counts.write_text("experiment,case,method,difference\ntable2,k2,bb,0.04\ntable2,k3,bb,0.06\n")
    sentence = summary(compare(results, ORIGINS, REFERENCE, counts))
    assert "DIFFERS" in sentence
    assert "and 1 of 2 counts of cone programs match" in sentence
