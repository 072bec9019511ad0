"""The methods behind `solve`, one folder each, and the cone solvers that some of them use."""
