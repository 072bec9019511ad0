"""The reproduction report, its table of claims, and the review notebooks."""
