"""What a link's calls and cells leave to its packets.

Calls are a steady stream, so the link has `left_bps` for the rest, and the packet being sent
follows that rate as it changes. A cell must keep its bounds whatever the calls do, so it crosses at
the full capacity and borrows the calls' share for that moment. Its bits are then owed: no packet
moves until `left_bps` has paid for them. Packets so get exactly the capacity less both.
"""

import math

import numpy as np

from ...estimator.jit.compiled import Floats, Record, Records, step

_ROUNDING = 1e-9


@step
def reckon(server: Record, packets: Records, now: float) -> None:
    """Bring up to date what the link has sent and paid."""
    elapsed_s = max(now - server.reckoned_s, 0.0)
    server.reckoned_s = max(now, server.reckoned_s)
    server.taken_bits += server.calls_bps * elapsed_s
    bits = server.left_bps * elapsed_s
    server.owed_bits = 0.0 if now >= server.paid_s else max(server.owed_bits - bits, 0.0)
    if server.sending:
        bits = min(bits, packets[server.first].arrives_s)
        packets[server.first].arrives_s -= bits
        server.packet_bits += bits
        server.piece_s = max(server.piece_s - elapsed_s, 0.0)


@step
def plan(server: Record, packets: Records) -> None:
    """Work out, from the last reckoning, when the cells are paid for and the piece in hand ends."""
    server.paid_s = server.reckoned_s + _takes_s(server, server.owed_bits)
    if server.sending:
        needs_s = _takes_s(server, packets[server.first].arrives_s)
        server.is_last_piece = needs_s <= server.piece_s * (1 + _ROUNDING)
        ends_in_s = needs_s if server.is_last_piece else server.piece_s
        server.wire_free_s = server.reckoned_s + ends_in_s


@step
def divide(server: Record, capacity_bps: float, calls_bps: float) -> None:
    left_bps = capacity_bps - calls_bps
    server.calls_bps = calls_bps
    server.left_bps = left_bps if left_bps > _ROUNDING * capacity_bps else 0.0


@step
def _takes_s(server: Record, bits: float) -> float:
    if server.left_bps > 0:
        return float(bits / server.left_bps)
    return math.inf if bits > 0 else 0.0


def bits_sent(servers: Records, packets: Records, now: float) -> tuple[Floats, Floats]:
    """Of packets and of cells, by link. It changes nothing, so a sample cannot alter a run.

    A cell counts as its bits are paid for. Cells that owe more than their channels' frames allow
    have overrun the link, and those bits count at once.
    """
    since = servers["left_bps"] * np.maximum(now - servers["reckoned_s"], 0)
    unsent = np.where(servers["sending"], packets["arrives_s"][servers["first"]], 0)
    owed = np.clip(servers["owed_bits"] - since, 0, servers["credit_bits"])
    return servers["packet_bits"] + np.minimum(since, unsent), servers["cell_bits"] - owed
