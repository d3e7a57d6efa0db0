"""Which of a station's two ports is the primary for each destination.

The answer is a *lean*: 1 for port 0, -1 for port 1, and 0 where the packet may take either.
"""

from typing import Any

from ..jit.compiled import step

YIELD, RANDOM, BALANCED, LOWEST_PORT, LOWEST_STATION = range(5)
TIES = {
    "yield": YIELD,
    "random": RANDOM,
    "balanced": BALANCED,
    "lowest-port": LOWEST_PORT,
    "lowest-station": LOWEST_STATION,
}


@step
def break_ties(lean: Any, ties: int, first_is_lower: bool) -> None:
    """Settle one station's zeros, under the rules that fix its table. `first_is_lower` says whether
    port 0 leads to the station with the lower number."""
    if ties in (YIELD, RANDOM):
        return
    port, alternates = int(ties == LOWEST_STATION and not first_is_lower), ties == BALANCED
    for address in range(len(lean)):
        way = int(lean[address])
        tied = ~way & 1
        lean[address] = way + tied * (1 - 2 * port)
        port ^= tied & alternates
