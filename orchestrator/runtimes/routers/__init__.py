"""Unmodified FRR and BIRD as the nodes, each in namespaces of its own, on virtual time."""
