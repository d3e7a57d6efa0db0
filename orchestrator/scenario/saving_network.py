"""Where `write_links` used to be."""

from .saving import write_links

__all__ = ["write_links"]
