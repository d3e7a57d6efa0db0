"""From what a user writes to an experiment with nothing left open, and back."""
