"""The branch-and-bound loop, its boxes and its node pool."""
