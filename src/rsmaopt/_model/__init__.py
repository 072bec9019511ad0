"""The problem, its rates and its results: all that the methods have in common."""
