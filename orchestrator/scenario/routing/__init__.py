"""The `routing` section of a scenario."""
