"""Deflection routing: stations learn their primary and alternate ports by messages."""
