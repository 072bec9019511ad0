"""Primal heuristics, which find the feasible precoders that the bounds are compared with."""
