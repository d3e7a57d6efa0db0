"""The `packets` section of a scenario."""
