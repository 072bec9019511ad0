"""From solves to means, curves, run-time tables and checks."""
