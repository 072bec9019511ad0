"""Turns a named array of a file into samples × users × antennas."""
