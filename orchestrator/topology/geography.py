"""Propagation delays from places on the Earth."""

import math

from ..inputs.notes import Note
from .raw import RawTopology

FIBRE_KM_PER_S = 200_000
EARTH_RADIUS_KM = 6371.0
DISTANCE_NOTE = Note(
    f"Delays follow from distance, at {FIBRE_KM_PER_S:,} km/s.", "topology.override.delay"
)


def on_earth(position: tuple[float, float]) -> bool:
    return abs(position[0]) <= 180 and abs(position[1]) <= 90


def are_degrees(positions: list[tuple[float, float]]) -> bool:
    """Whether these look like longitudes and latitudes. Pixels are whole numbers, or too large,
    and a computed layout keeps within 1 of the origin."""
    return (
        all(map(on_earth, positions))
        and any(x % 1 or y % 1 for x, y in positions)
        and any(abs(x) > 1 or abs(y) > 1 for x, y in positions)
    )


def fibre_delay_s(distance_km: float) -> float:
    return round(distance_km / FIBRE_KM_PER_S, 9)


def great_circle_km(a: tuple[float, float], b: tuple[float, float]) -> float:
    east_a, north_a, east_b, north_b = map(math.radians, (*a, *b))
    haversine = (
        math.sin((north_b - north_a) / 2) ** 2
        + math.cos(north_a) * math.cos(north_b) * math.sin((east_b - east_a) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(haversine, 1.0)))


def add_delays(raw: RawTopology, degrees: bool) -> None:
    """Give a delay to each link that states none and has both ends on the map."""
    places, unstated = raw.positions, [edge for edge in raw.edges if edge.delay is None]
    if not (places and unstated):
        return
    if not degrees:
        raw.notes.add(
            "The coordinates are not degrees, so they give no delays.", "topology.defaults.delay"
        )
        return
    for edge in unstated:
        if edge.a in places and edge.b in places:
            edge.delay = fibre_delay_s(great_circle_km(places[edge.a], places[edge.b]))
    raw.notes.append(DISTANCE_NOTE)
    if unplaced := len(raw.names) - len(places):
        raw.notes.add(
            f"Coordinates are missing on {unplaced:,} of the nodes, so their links get no "
            "delay from distance.",
            "topology.defaults.delay",
        )
    if together := sum(edge.delay == 0 and edge.a != edge.b for edge in unstated):
        raw.notes.add(
            f"Both ends lie at one point on {together:,} of the links, which so have no delay.",
            "topology.links",
        )
