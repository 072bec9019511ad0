"""Many instances at once: solving, saving and grading them, and tracing rate regions."""
