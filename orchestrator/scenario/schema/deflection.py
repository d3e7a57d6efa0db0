"""The `deflection` section."""

from ..fields import Section


class Deflection(Section):
    pass
