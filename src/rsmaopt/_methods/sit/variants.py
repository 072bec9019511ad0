"""The forms in which each of the paper's methods can run."""

VARIANTS_OF = {"sit": ("default", "published")}
