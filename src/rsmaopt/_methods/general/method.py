"""`dual` for the wider models: the general search, or for sample averages the best of several local runs."""

import time

from rsmaopt._methods.dirty_paper import check_snr
from rsmaopt._methods.general import sample_average
from rsmaopt._methods.general.local import silence
from rsmaopt._methods.general.scaled import Scaled
from rsmaopt._methods.general.search import GeneralSearch
from rsmaopt._methods.general.warm_up import prepare, wait_for_kernels
from rsmaopt._model.method import Outcome, Settings
from rsmaopt._model.problem import Problem

__all__ = ["prepare", "run"]


def run(problem: Problem, settings: Settings) -> Outcome:
    """Search until the gap is within the tolerance, or a limit is reached."""
    deadline = time.perf_counter() + settings.time_limit
    check_snr(problem)
    scaled = Scaled(problem)
    if not scaled.rank:
        return silence(problem, is_global=problem.channel_draws is None)
    if not wait_for_kernels(scaled, deadline):
        return GeneralSearch(scaled, settings, deadline).guess()
    if problem.channel_draws is not None:
        return sample_average.run(scaled, settings, deadline)
    return GeneralSearch(scaled, settings, deadline).run()
