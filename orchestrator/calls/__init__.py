"""Calls: their section of a scenario, their observer and results, the models and the design."""
