"""The forms in which each of the paper's methods can run."""

VARIANTS_OF = {
    "sit": ("default", "published", "unreduced", "solution_angle"),
    "bb": ("default", "plain"),
    "bb2": ("default", "plain"),
}
