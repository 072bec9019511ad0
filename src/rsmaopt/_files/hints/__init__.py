"""Hints on how a file is probably meant to be read."""
