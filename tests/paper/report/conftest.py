"""Made-up results in the paper's setting, in which every finding holds or none does."""

import copy
import itertools

import numpy as np
import pandas as pd
import pytest
import yaml
from places import ROOT
from snakemake.utils import update_config

from rsmaopt_paper.plan.planning import make_plan
from rsmaopt_paper.report.claims import claims_table
from rsmaopt_paper.report.evidence import Evidence, settings_of


def samples(name):
    """Just enough channels to show that a share is below 0.85 %."""
    return np.arange(440 if name == "fig6" else 80)


def load(path):
    return yaml.safe_load((ROOT / path).read_bytes())


@pytest.fixture(scope="session")
def claims():
    return load("paper/claims.yaml")


@pytest.fixture(scope="session")
def published():
    return load("paper/published.yaml")


@pytest.fixture(scope="session")
def plan_of():
    default = load("config/config.yaml")

    def plan(changes):
        config = copy.deepcopy(default)
        update_config(config, changes)
        return make_plan(config, ROOT / "workflow/schemas/config.schema.yaml")

    return plan


@pytest.fixture(scope="session")
def settings(plan_of):
    return settings_of(plan_of({}))


def noma_lead(name, case, x, holds):
    """NOMA's optimum minus MU-LP's."""
    if name.startswith("fig4"):
        return (10 - x) / 10 * (1 if holds else -1)
    if case == "bias03":
        return np.sign(x) * holds if name == "fig2" else (17 - x) / 10 if holds else -1
    return -1 if holds else 1


def paired(name, case, x, scheme, holds):
    """One point's results. Channels differ by much more than schemes do, so only pairing tells them apart."""
    sample, lead = samples(name), noma_lead(name, case, min(x, 20), holds)
    offset = {"mulp": 0, "noma": lead, "rsma": max(lead, 0) + holds}[scheme]
    growth = (min(x, 20) if holds else x) * name.startswith("fig4")
    weight = 10.0 ** max(x, 0) if name == "fig2" else 1
    value = weight * (20 + sample + growth + offset)
    if holds:
        loss = (name == "fig6" and scheme == "mulp") * (sample % 2)
    elif name == "fig6":
        loss = 9.0 * (scheme == "rsma")
    else:
        loss = np.where(sample % 2, 9 if scheme == "noma" else 1, -0.1)
    local = value - weight * loss
    method = "sca" if name.startswith("fig4") else "wmmse"
    columns = {"global_value": value, "upper_bound": value + 1e-3, "global_status": "optimal"}
    columns |= {"local_value": local}
    return columns | {"difference": local - value, "scheme": scheme, "local_method": method, "averaged": True}


def timed(name, case, run, holds):
    sample = samples(name)
    cost = {"table2": 1, "runtimes_rsma": 9, "runtimes_fig3": 9, "runtimes_fig6": 99}[name]
    cost *= {"sit_published": 1, "bb": 1 if holds and case == "k2" else 2, "bb2": 5}[run]
    if holds:
        stalls = run == "bb2" or (run, case) == ("bb", "k4")
    else:
        stalls = (name, run, case) == ("table2", "sit_published", "k4")
    stalled = stalls & (sample % 4 > 0)
    return {
        "run": run,
        "scheme": "mulp" if name == "table2" else "rsma",
        "seconds": (1 + sample / 100) * (cost if holds else 1 / cost),
        "status": np.where(stalled, "limit", "optimal"),
        "reason": np.where(stalled, "stalled", ""),
    }


@pytest.fixture(scope="session")
def worlds(settings, published):
    """Each experiment's table, by whether the paper is right."""

    def table(name, holds):
        setting, parts = settings[name], []
        for case, (point, keys) in itertools.product(setting["cases"], enumerate(setting["points"])):
            x = keys[setting["x"]]
            place = {"experiment": name, "case": case, "sample": samples(name), "point": point, "x": x}
            if setting["kind"] == "runtimes":
                results = [timed(name, case, run, holds) for run in ("sit_published", "bb", "bb2")]
            else:
                results = [paired(name, case, x, scheme, holds) for scheme in ("rsma", "mulp", "noma")]
            parts += [pd.DataFrame(place | each) for each in results]
        return pd.concat(parts, ignore_index=True)

    return {holds: {name: table(name, holds) for name in published["experiments"]} for holds in (True, False)}


@pytest.fixture(scope="session")
def judged(worlds, settings, claims, published):
    return {
        holds: claims_table(claims, Evidence(tables, settings, published["experiments"]), seed=1)
        for holds, tables in worlds.items()
    }
