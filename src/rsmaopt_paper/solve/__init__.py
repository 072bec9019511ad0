"""Channels and solves."""
