"""The run directory: writing it, judging it and reading it back."""
