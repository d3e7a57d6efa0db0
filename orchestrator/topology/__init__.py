"""Topologies from outside a scenario, in the one form that all readers give."""
