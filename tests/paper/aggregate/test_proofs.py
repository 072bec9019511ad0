import gzip
import json

import pytest

import rsmaopt
from rsmaopt_paper.aggregate import proofs
from rsmaopt_paper.aggregate.checks import CheckError


@pytest.fixture(scope="module")
def recipes(plan_of):
    return [shard.recipe() for shard in plan_of({"samples": 3, "proofs": 3}).experiments["fig3"].proofs]


def test_the_file_proves_the_stored_results_of_the_drawn_instances(solves, recipes, tmp_path):
    table = proofs.prove_sample(solves, recipes, path := tmp_path / "fig3.jsonl.gz")
    assert table["verified"].tolist() == [True] * 6
    assert sorted(table["scheme"]) == sorted(["rsma", "mulp", "noma"] * 2)
    drawn = [number for recipe in recipes for number in recipe["numbers"]]
    lines = map(json.loads, gzip.decompress(path.read_bytes()).splitlines())
    for number, proof, verdict in zip(drawn, lines, rsmaopt.verify(path), strict=True):
        row = solves.loc[verdict.sample]
        assert (row["run"], row["sample"], row["point"]) == ("global", *divmod(number // 3, 6))
        assert (verdict.holds, verdict.value, verdict.upper_bound) == (True, row["value"], row["upper_bound"])
        assert [real for user in proof["channels"] for real, _ in user] == row["channels_real"].tolist()


def test_an_optimum_without_a_proof_is_kept_with_its_reason(solves, recipes, tmp_path):
    first = proofs.prove_sample(solves, recipes, tmp_path / "all.jsonl")["row"][0]
    solves.loc[first, "status"] = "limit"
    table = proofs.prove_sample(solves, recipes, tmp_path / "some.jsonl")
    assert table["verified"].tolist() == [False] + [True] * 5
    assert table["reason"][0] == "the solve stayed open"
    short = [recipe | {"options": {"max_steps": 1}} for recipe in recipes]
    table = proofs.prove_sample(solves[solves["run"] == "global"], short, tmp_path / "none.jsonl")
    assert (table["verified"].sum(), table["reason"].iloc[-1]) == (0, "it takes more than 1 steps")


def test_a_wrong_result_fails(solves, recipes, tmp_path):
    solves[["value", "upper_bound"]] += 0.1
    with pytest.raises(
        CheckError, match=r"row \d+ of fig3 seems wrong: the precoders do not reach the value"
    ):
        proofs.prove_sample(solves, recipes, tmp_path / "wrong.jsonl")


def test_a_proof_that_does_not_hold_fails(solves, recipes, tmp_path, monkeypatch):
    def with_more_power(problem, result, **options):
        return rsmaopt.prove(problem, result, **options) | {"power": 2 * problem.power}

    monkeypatch.setattr(proofs, "prove", with_more_power)
    with pytest.raises(CheckError, match=r"proofs of fig3 do not hold:\nrow \d+: "):
        proofs.prove_sample(solves, recipes, tmp_path / "wrong.jsonl")
