"""The lower bound on the power over a box, and the upper bound on the objective that follows from it."""
