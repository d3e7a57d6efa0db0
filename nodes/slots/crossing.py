"""Packets that come in from stations hosted in another process."""

from ...estimator.jit.compiled import Ints, Records, hot
from .layout import ADDRESS_MASK, MAX_LINK_SLOTS, Arrays

UNSOUND = -1


@hot
def reach_of(rows: Records, entering: Ints, station_count: int, slot: int) -> int:
    """How many slots ahead the last of these arrives. `UNSOUND` if the kernel, which checks no
    index, cannot be given them. `entering` holds the port of each link that comes in, else -1."""
    reach = 0
    for row in rows:
        if not (0 <= row.link < len(entering) and entering[row.link] >= 0):
            return UNSOUND
        if not 0 < row.packet & ADDRESS_MASK <= station_count:
            return UNSOUND
        if not 0 <= row.slot <= slot + 2 * MAX_LINK_SLOTS:
            return UNSOUND
        reach = max(reach, row.slot - slot)
    return reach


@hot
def take_in(plane: Arrays, rows: Records, entering: Ints) -> None:
    """A packet whose slot has passed, or is taken because the link was shortened, is lost."""
    totals = plane.totals[0]
    for row in rows:
        port = plane.ports[entering[row.link]]
        arriving = plane.wires[row.slot & (len(plane.wires) - 1)]
        port.crossing -= 1
        totals.late += row.slot < totals.slot
        if row.slot < totals.slot or arriving[port.inlet]:
            totals.lost += 1
        else:
            arriving[port.inlet] = row.packet
