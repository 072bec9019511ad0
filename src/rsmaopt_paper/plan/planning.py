"""Turns a configuration into a plan. Whatever a job could object to is found here, before any starts."""

import hashlib
from collections import ChainMap, Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rsmaopt._methods import cones
from rsmaopt._solve import checked_settings
from rsmaopt_paper.plan.design import Design, problem_at
from rsmaopt_paper.plan.own_channels import READER_KEYS, read_own
from rsmaopt_paper.plan.plan import Case, Experiment, Options, Plan, Shard
from rsmaopt_paper.plan.schema import ConfigError, checked_config
from rsmaopt_paper.seeds import generator

Entry = Mapping[str, Any]

_KINDS_WITH = {
    "data": ("sweep", "region", "cdf", "scaling"),
    "local_method": ("sweep", "region", "cdf", "scaling"),
    "one_point_per_channel": ("cdf", "scaling", "runtimes"),
    "pool": ("cdf",),
    "panels": ("cdf",),
    "methods": ("runtimes",),
    "subsample": ("runtimes",),
}


def make_plan(config: Entry, schema_file: str | Path) -> Plan:
    """Return the plan, or raise a ConfigError that names the key at fault."""
    config = checked_config(config, schema_file)
    with _blame("solver"):
        cones.require(config["solver"])
    entries = {name: entry for name, entry in config["experiments"].items() if entry is not None}
    experiments: dict[str, Experiment] = {}
    for name in sorted(entries, key=lambda name: ("pool" in entries[name], "variant_of" in entries[name])):
        with _blame(f"experiments.{name}"):
            experiments[name] = _experiment(name, entries, experiments, config)
    for file, uses in Counter(file for each in experiments.values() for file in each.data).items():
        if uses > 1:
            raise ConfigError(f"experiments: {uses} of them write the data file {file}.dat")
    with _blame("crosscheck.experiments"):
        crosschecks = list(_crosschecks(experiments, config))
    return Plan(config, {name: experiments[name] for name in entries}, crosschecks)


@contextmanager
def _blame(key: str) -> Iterator[None]:
    """Put the key in front of an error's message."""
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{key}.{error}") from None
    except (ValueError, OSError) as error:
        raise ConfigError(f"{key}: {error}") from None


def _experiment(name: str, entries: Entry, earlier: dict[str, Experiment], config: Entry) -> Experiment:
    own = entries[name]
    entry = _inherited(own, entries) if "variant_of" in own else own
    kind, title = _required(entry, "kind"), own.get("title", name)
    for key, kinds in _KINDS_WITH.items():
        if key in own and kind not in kinds:
            raise ConfigError(f"{key}: not a key of the kind {kind}")
    panels = entry.get("panels")
    if any(span and span[0] >= span[1] for span in panels or []):
        raise ConfigError("panels: the first number of a range must be the smaller one")
    if "pool" in entry:
        data = _data_files(name, own, kind, [], _pooled_schemes(entry, earlier))
        return Experiment(name, kind, title, None, pool=entry["pool"], data=data, panels=panels)

    design = _design(entry)
    _check_kind(entry, design)
    given = {case: keys for case, keys in _required(entry, "cases").items() if keys is not None}
    if not given:
        raise ConfigError("cases: at least one is needed")
    cases: dict[str, Case] = {}
    shards: list[Shard] = []
    for case, keys in given.items():
        with _blame(f"cases.{case}"):
            if "variant_of" in own:
                cases[case] = earlier[own["variant_of"]].cases[case]
            else:
                cases[case] = _case(name, case, keys, entry, design, config)
            if kind == "region" and cases[case].users != 2:
                raise ValueError("a rate region needs two users")
        shards += _shards(name, cases[case], design, ChainMap(keys, dict(entry), dict(config)))
    if kind == "scaling" and len({(case.users, case.antennas) for case in cases.values()}) < len(cases):
        raise ConfigError("cases: those of the kind scaling must differ in users or antennas")
    data = _data_files(name, own, kind, list(cases), design.schemes)
    return Experiment(name, kind, title, design, cases, shards, [name], data, panels)


def _required(entry: Entry, key: str) -> Any:
    if entry.get(key) is None:
        raise ConfigError(f"{key}: missing")
    return entry[key]


def _inherited(own: Entry, entries: Entry) -> Entry:
    base = entries.get(own["variant_of"])
    if base is None or "variant_of" in base or "pool" in base:
        raise ConfigError(f"variant_of: {own['variant_of']} is not an experiment with channels of its own")
    for key in ("cases", "samples", "pool"):
        if key in own:
            raise ConfigError(f"{key}: a variant has the channels of {own['variant_of']}")
    if "sweep" in own:
        base = {key: value for key, value in base.items() if key != "x"}
    return {**base, **own, "problem": {**base.get("problem", {}), **own.get("problem", {})}}


def _pooled_schemes(entry: Entry, earlier: dict[str, Experiment]) -> list[str]:
    if extra := sorted(set(entry) - {"kind", "title", "data", "pool", "panels"}):
        raise ConfigError(f"{extra[0]}: an experiment with a pool solves nothing itself")
    shards = []
    for name in entry["pool"]:
        if name not in earlier or not any(shard.run == "local" for shard in earlier[name].shards):
            raise ConfigError(f"pool: {name} is not an experiment with a local method")
        shards += earlier[name].shards
    return list(dict.fromkeys(scheme for shard in shards for scheme in shard.design.schemes))


def _design(entry: Entry) -> Design:
    sweep, fixed = _required(entry, "sweep"), entry.get("problem", {})
    if len({len(values) for values in sweep.values()}) > 1:
        lengths = ", ".join(f"{key} has {len(values)}" for key, values in sweep.items())
        raise ConfigError(f"sweep: the lists must be equally long, but {lengths}")
    if twice := sorted(set(sweep) & set(fixed)):
        raise ConfigError(f"sweep.{twice[0]}: also given in problem")
    x = entry.get("x", next(iter(sweep)) if len(sweep) == 1 else None)
    if x not in sweep or any(isinstance(value, list) for value in sweep[x]):
        raise ConfigError(f"x: must name the key of sweep for the x axis, with one number per point, not {x}")
    points = [fixed | dict(zip(sweep, values, strict=True)) for values in zip(*sweep.values(), strict=True)]
    return Design(points, x, _required(entry, "schemes"), entry.get("one_point_per_channel", False))


def _check_kind(entry: Entry, design: Design) -> None:
    kind = entry["kind"]
    if kind in ("cdf", "scaling"):
        _required(entry, "local_method")
    if kind == "scaling" and sorted(design.schemes) != ["mulp", "rsma"]:
        raise ConfigError("schemes: the kind scaling compares rsma and mulp")
    if kind == "runtimes":
        _required(entry, "methods")
    if design.one_point_per_channel and kind not in _KINDS_WITH["one_point_per_channel"]:
        raise ConfigError(f"one_point_per_channel: not a key of the kind {kind}")


def _case(experiment: str, name: str, keys: Entry, entry: Entry, design: Design, config: Entry) -> Case:
    samples = keys.get("samples", entry.get("samples"))
    foreign = ("users", "antennas", "variances") if "file" in keys else READER_KEYS
    if wrong := [key for key in foreign if key in keys]:
        raise ConfigError(f"{wrong[0]}: not a key of a case {'with' if 'file' in keys else 'without'} a file")
    if "file" in keys:
        source = {key: keys[key] for key in ("file", *READER_KEYS) if key in keys}
        channels = read_own(source, samples)
        source["sha256"] = hashlib.sha256(Path(keys["file"]).read_bytes()).hexdigest()
        samples, users, antennas = channels.shape
        label = Path(keys["file"]).name.replace("$", r"\$")
    else:
        users, antennas = _required(keys, "users"), _required(keys, "antennas")
        variances = keys.get("variances", [1] * users)
        if len(variances) != users:
            raise ConfigError(f"variances: {users} users need {users} numbers, not {len(variances)}")
        source = {"seed": config["seed"], "variances": variances, "antennas": antennas}
        if any(np.any(point.get("min_rates", 0)) for point in design.points):
            source["feasible_for"] = vars(design)
        label = ", ".join(rf"$\sigma_{{{user}}}^2 = {each:g}$" for user, each in enumerate(variances, 1))
        if users != 2 or antennas != 2:
            label = f"$K = {users}$, $M = {antennas}$" + (f", {label}" if "variances" in keys else "")
    return Case(name, f"{experiment}-{name}", source, samples or config["samples"], users, antennas, label)


def _shards(experiment: str, case: Case, design: Design, keys: Entry) -> Iterator[Shard]:
    everything = case.samples * design.per_channel
    if keys["kind"] == "runtimes":
        subsample = min(keys.get("subsample", case.samples), case.samples) * design.per_channel
        runs = {name: _global_options(name, keys) for name in keys["methods"]}
    else:
        runs = {"global": _global_options(keys["global_method"], keys)}
        if keys.get("local_method"):
            runs["local"] = {"method": keys["local_method"], **keys["local"]}
            if keys["local_method"] == "sca":
                runs["local"]["solver"] = keys["solver"]
    for run, options in runs.items():
        _try_out(case, design, options)
        count = everything if run in ("global", "local", "dual") else subsample
        size = everything if run == "dual" else keys["batch_size"]
        polish = run != "local" and keys.get("polish", False)
        for start in range(0, count, size):
            numbers = range(start, min(start + size, count))
            yield Shard(experiment, case.name, run, design, numbers, options, polish)


def _global_options(name: str, keys: Entry) -> Options:
    method, _, variant = name.partition("_")
    options = {"method": method, "variant": variant or None}
    options |= {key: keys.get(key) for key in ("tolerance", "time_limit", "max_iterations")}
    options["solver"] = None if method == "dual" else keys["solver"]
    return {key: value for key, value in options.items() if value is not None}


def _try_out(case: Case, design: Design, options: Options) -> None:
    """Let `Problem` and `solve` check their arguments at every point."""
    channels = np.ones((case.users, case.antennas), complex)
    for point in design.points:
        for scheme in design.schemes:
            checked_settings(problem_at(channels, point, scheme), **options)


def _data_files(
    name: str, own: Entry, kind: str, cases: list[str], schemes: list[str]
) -> dict[str, dict[str, str]]:
    if kind == "runtimes":
        return {}
    per_case = kind in ("sweep", "region")
    pattern = own.get("data", f"{name}_{{case}}" if per_case else name)
    if ("{case}" in pattern and not per_case) or ("{scheme}" in pattern and kind != "cdf"):
        raise ConfigError("data: only sweep and region take {case}, and only cdf takes {scheme}")
    if not per_case:
        parts = [{"scheme": scheme} for scheme in schemes] if "{scheme}" in pattern else [{}]
    elif len(cases) == 1 or "{case}" in pattern:
        parts = [{"case": case} for case in cases]
    else:
        raise ConfigError("data: must contain {case}, since each case has a file")
    return {pattern.format(**part): part for part in parts}


def _crosschecks(experiments: dict[str, Experiment], config: Entry) -> Iterator[Shard]:
    """Draw instances, each scheme in turn, for the global method that did not make the figures."""
    keys = config["crosscheck"]
    other = "sit" if config["global_method"] == "dual" else "dual"
    options = _global_options(other, {**keys, "solver": config["solver"]})
    for name in keys["experiments"]:
        experiment = experiments.get(name)
        if experiment is None or experiment.design is None or experiment.kind == "runtimes":
            raise ValueError(f"{name} is not a figure with solves of its own")
        design, schemes = experiment.design, len(experiment.design.schemes)
        for case in experiment.cases.values():
            groups = case.samples * design.per_channel // schemes
            order = generator(config["seed"], "crosscheck", case.channel_set).permutation(groups)
            chosen = order[: keys["instances"]].tolist()
            numbers = sorted(group * schemes + turn % schemes for turn, group in enumerate(chosen))
            yield Shard(name, case.name, "crosscheck", design, numbers, options)
