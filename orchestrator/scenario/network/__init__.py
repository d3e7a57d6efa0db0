"""The `topology` section of a scenario."""
