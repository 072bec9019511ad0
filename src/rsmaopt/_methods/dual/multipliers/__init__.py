"""Chooses b, the Lagrange multipliers of the common stream's SINR constraints."""
