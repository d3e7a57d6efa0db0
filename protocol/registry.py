"""The routing protocols, by the names that scenarios use."""

from .base import Protocol
from .gallager import Gallager
from .shortest import Ecmp, ShortestPath

ROUTING: dict[str, type[Protocol]] = {
    "gallager": Gallager,
    "shortest-path": ShortestPath,
    "ecmp": Ecmp,
}
