"""Cone solvers behind one interface: Clarabel, MOSEK, or any solver that cvxpy drives."""

from rsmaopt._cones.form import Cones, ConeStatus, Solution
from rsmaopt._cones.program import ConeProgram, require

__all__ = ["ConeProgram", "ConeStatus", "Cones", "Solution", "require"]
