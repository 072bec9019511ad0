"""Globally optimal beamforming for rate-splitting multiple access, MU-LP and NOMA."""

from rsmaopt._files.channels import load_channels
from rsmaopt._model.problem import Problem
from rsmaopt._model.rates import Evaluation, evaluate
from rsmaopt._model.result import Result, Status
from rsmaopt._solve import solve

__all__ = ["Evaluation", "Problem", "Result", "Status", "evaluate", "load_channels", "solve"]
