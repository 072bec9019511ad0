"""Solves a list of problems on all cores."""
