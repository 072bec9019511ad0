"""Globally optimal beamforming for rate-splitting multiple access, MU-LP and NOMA."""

from rsmaopt._batch.batch import Batch, Interrupted, load_results
from rsmaopt._batch.curves import Sweep, SweepInterrupted
from rsmaopt._batch.grading import grade
from rsmaopt._batch.random_channels import random_channels
from rsmaopt._batch.solving import solve_batch
from rsmaopt._batch.sweeping import sweep
from rsmaopt._files.channels import load_channels
from rsmaopt._files.inspection import inspect_file
from rsmaopt._model.problem import Problem
from rsmaopt._model.rates import Evaluation, evaluate
from rsmaopt._model.result import Result, Status
from rsmaopt._solve import precompile, solve

__all__ = [
    "Batch",
    "Evaluation",
    "Interrupted",
    "Problem",
    "Result",
    "Status",
    "Sweep",
    "SweepInterrupted",
    "evaluate",
    "grade",
    "inspect_file",
    "load_channels",
    "load_results",
    "precompile",
    "random_channels",
    "solve",
    "solve_batch",
    "sweep",
]
