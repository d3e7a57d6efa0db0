"""Holding the garbage collector back while millions of objects are alive."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_NEW_OBJECTS = 500_000
"""More than a small command makes, with all its imports."""


@contextmanager
def seldom_collected() -> Iterator[None]:
    """The collector would search them all again and again, for a third of the time, in vain."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_NEW_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
