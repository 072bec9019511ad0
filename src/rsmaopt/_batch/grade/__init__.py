"""Compares a caller's precoders with the optimum."""
