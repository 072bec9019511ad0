"""The table of methods. The library, the command line and the workflow know the methods from here alone."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:  # the workflow reads this file in a Python that may lack NumPy
    from rsmaopt._model.problem import Problem

# Returns what a method lacks for a problem, as the end of a sentence, or None if it supports the problem.
Restriction = Callable[["Problem"], str | None]
GENERAL = "general"


class Method(NamedTuple):
    """What a method declares about itself."""

    kind: Literal["global", "local"]  # whether it gives an upper bound on the optimum
    module: str  # with `prepare` and `run`, as `_model/method.py` describes; imported at first use
    options: tuple[str, ...] = ()  # the arguments of `solve` that it takes beyond the tolerances and limits
    variants: tuple[str, ...] = ("default",)
    restrictions: tuple[Restriction, ...] = ()
    general_module: str | None = None  # its variant "general", for problems beyond the paper's model

    def takes(self, option: str) -> bool:
        """Whether the method has this argument of `solve`."""
        shared = ("max_iterations", "relative_tolerance", *["variant"] * (len(self.variants) > 1))
        return option in shared + self.options

    def refusal(self, problem: "Problem") -> str | None:
        """Return why the method cannot solve a problem, or None if it can."""
        if not (self.general_module or problem._is_basic):
            return f"does not support {problem._beyond_basic}; use 'dual', 'wmmse' or 'sca'"
        return next(filter(None, (restriction(problem) for restriction in self.restrictions)), None)


def _mulp_only(problem: "Problem") -> str | None:
    return None if problem.scheme == "mulp" else f"needs scheme 'mulp', not {problem.scheme!r}"


def _sum_only(problem: "Problem") -> str | None:
    return (
        None
        if problem.objective == "sum"
        else f"does not support objective {problem.objective!r}; use 'dual'"
    )


def _rates_only(problem: "Problem") -> str | None:
    return "needs mu = 0; use 'sca' for energy efficiency" if problem.mu else None


_SIT_VARIANTS = "default", "published", "unreduced", "solution_angle"
_BASELINE = Method(
    "global", "rsmaopt._methods.sit.bb", ("solver",), ("default", "plain"), (_mulp_only, _sum_only)
)
_BOTH = "default", GENERAL
_LOCAL = Method(
    "local",
    "rsmaopt._methods.local.method",
    ("common_power", "start"),
    _BOTH,
    general_module="rsmaopt._methods.general.local",
)
METHODS = {
    "dual": Method(
        "global",
        "rsmaopt._methods.dual.method",
        ("start",),
        _BOTH,
        general_module="rsmaopt._methods.general.method",
    ),
    "sit": Method(
        "global", "rsmaopt._methods.sit.sit", ("solver", "epsilon", "start"), _SIT_VARIANTS, (_sum_only,)
    ),
    "bb": _BASELINE,
    "bb2": _BASELINE,
    "wmmse": _LOCAL._replace(restrictions=(_rates_only,)),
    "sca": _LOCAL._replace(options=("solver", *_LOCAL.options)),
}


def methods_of_kind(kind: str) -> list[str]:
    """Return the names of the global methods, or of the local ones."""
    return [name for name, method in METHODS.items() if method.kind == kind]
