"""What a configuration asks for: experiments, their cases, and the shards that solve them."""

from dataclasses import asdict, dataclass, field
from typing import Any

from rsmaopt_paper.plan.design import Design

Options = dict[str, Any]  # keyword arguments of `solve`


@dataclass(frozen=True)
class Shard:
    """The solves of one job: up to `batch_size` instances of a case."""

    experiment: str
    case: str
    run: str
    design: Design
    numbers: range | list[int]  # of the design's instances
    options: Options
    polish: bool = False

    @property
    def name(self) -> str:
        """The shard's place below results/solves/batches. Another `batch_size` gives other names."""
        span = f"{self.numbers[0]}-{self.numbers[-1]}" if isinstance(self.numbers, range) else "sample"
        return f"{self.experiment}/{self.case}/{self.run}-{span}"

    def recipe(self) -> dict[str, Any]:
        """Return the arguments of `shards.solve_shard` as plain data, which Snakemake can compare."""
        recipe = asdict(self)
        if isinstance(self.numbers, range):
            recipe["numbers"] = {"start": self.numbers.start, "stop": self.numbers.stop}
        return recipe


@dataclass(frozen=True)
class Case:
    """A set of channels. `source` fixes every channel in it, whatever their number."""

    name: str
    channel_set: str
    source: dict[str, Any]
    samples: int
    users: int
    antennas: int
    label: str


@dataclass(frozen=True)
class Experiment:
    name: str
    kind: str
    title: str
    design: Design | None  # None if it only pools others
    cases: dict[str, Case] = field(default_factory=dict)
    shards: list[Shard] = field(default_factory=list)
    pool: list[str] = field(default_factory=list)  # the experiments whose results it shows
    data: dict[str, dict[str, str]] = field(default_factory=dict)  # file name → its case or scheme, if any
    panels: list[list[float] | None] | None = None  # their x ranges; None for all

    def view(self) -> dict[str, Any]:
        """Return what a figure needs to know besides the data."""
        points = self.design.points if self.design else []
        weighted = any("weights" in point or "weight_exponent" in point for point in points)
        objective = "efficiency" if any(point.get("mu") for point in points) else "sum"
        return {
            "kind": self.kind,
            "parts": list(self.data.values()),
            "labels": {name: case.label for name, case in self.cases.items()},
            "objective": "weighted" if weighted and objective == "sum" else objective,
            "panels": self.panels or [None],
        }


@dataclass(frozen=True)
class Plan:
    config: dict[str, Any]
    experiments: dict[str, Experiment]
    crosschecks: list[Shard]

    @property
    def shards(self) -> dict[str, Shard]:
        solves = [shard for experiment in self.experiments.values() for shard in experiment.shards]
        return {shard.name: shard for shard in solves + self.crosschecks}

    @property
    def channel_sets(self) -> dict[str, Case]:
        return {case.channel_set: case for each in self.experiments.values() for case in each.cases.values()}

    @property
    def solved(self) -> list[str]:
        """The experiments with solves of their own."""
        return [name for name, experiment in self.experiments.items() if experiment.shards]

    @property
    def plotted(self) -> list[str]:
        return [name for name, experiment in self.experiments.items() if experiment.kind != "runtimes"]

    @property
    def timed(self) -> list[str]:
        return [name for name, experiment in self.experiments.items() if experiment.kind == "runtimes"]
