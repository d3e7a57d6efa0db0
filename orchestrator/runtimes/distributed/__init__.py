"""Runs in several processes: workers with a partition each, and a coordinator that watches them."""
