"""Cone solvers behind one interface: Clarabel, MOSEK, or any solver that cvxpy drives."""

from rsmaopt._methods.cones.form import Cones, ConeStatus, Solution
from rsmaopt._methods.cones.program import ConeProgram, require

__all__ = ["ConeProgram", "ConeStatus", "Cones", "Solution", "require"]
