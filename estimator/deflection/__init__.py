"""Deflection routing in numbers: the flow model, traffic matrices and the search for a topology."""
