"""Text files: one matrix, or a table with one channel coefficient per line."""
