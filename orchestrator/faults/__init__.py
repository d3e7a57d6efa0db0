"""Faults, and the state in which they leave a network."""
