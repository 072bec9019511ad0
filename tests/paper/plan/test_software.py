import pytest
from places import ROOT

from rsmaopt_paper.plan import software

PINS = software.pins_of(ROOT / f"envs/{name}.yaml" for name in ("solve", "report"))
ANOTHER_NUMPY = PINS | {"numpy": "2.0.0"}


@pytest.mark.parametrize(
    ("installed", "has_conda", "asked", "conda", "library", "remark"),
    [
        (PINS, True, False, False, True, ""),
        (PINS, True, True, True, True, "about 2 GB"),
        (ANOTHER_NUMPY, True, False, True, True, "run in conda"),
        (ANOTHER_NUMPY, False, False, False, True, "such as numpy"),
        ({"numpy": PINS["numpy"]}, True, False, True, False, "run in conda"),
        ({"numpy": PINS["numpy"]}, False, False, False, False, ""),
    ],
)
def test_where_the_jobs_run(monkeypatch, installed, has_conda, asked, conda, library, remark):
    monkeypatch.setattr("shutil.which", lambda name: name if has_conda else None)
    chosen = software.choose(PINS, installed, asked)
    assert (chosen.conda, chosen.library, bool(chosen.remark)) == (conda, library, bool(remark))
    assert remark in chosen.remark
