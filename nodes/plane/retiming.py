"""New times for the packets that wait at FIFO links whose capacity or delay has just changed."""

import math

import numpy as np

from ...estimator.jit.compiled import Floats, Ints, hot
from ...estimator.marginal import postpone
from .buffers import waiting_slots
from .calendar import take_before
from .layout import NONE, Arrays
from .pool import dispatch, on_links


def retime(plane: Arrays, changed: Ints, slowdown: Floats, now: float) -> None:
    """The links have their new values. What each has yet to send takes `slowdown` times as long."""
    is_busy = plane.links["free_s"][changed] > now
    if not is_busy.any():
        return
    everyone = np.empty(on_links(plane), np.int64)
    _take_all(plane, everyone)
    gates, arrives_s = plane.packets["gate"][everyone], plane.packets["arrives_s"]
    for index, factor in zip(changed[is_busy].tolist(), slowdown[is_busy].tolist(), strict=True):
        link, on_link = plane.links[index], everyone[gates == index]
        on_link = on_link[np.argsort(arrives_s[on_link], kind="stable")]
        slots = waiting_slots(link, plane.departures_s, now)
        gone, waiting = np.split(on_link, [len(on_link) - len(slots)])
        departs_s = plane.departures_s[slots] = now + (plane.departures_s[slots] - now) * factor
        ahead_s = arrives_s[gone].max(initial=max(now, link["handed_s"]))
        new_s = np.maximum(departs_s + link["delay_s"], ahead_s)
        link["sum_delay_s"] += (new_s - arrives_s[waiting]).sum()
        postpone(plane.sums[index], departs_s[-1] - link["free_s"])
        arrives_s[waiting], link["free_s"], link["last_arrives_s"] = new_s, departs_s[-1], new_s[-1]
    _put_all(plane, everyone)


@hot
def _take_all(plane: Arrays, out: Ints) -> None:
    """Every packet on a link. Those that are due at one gate at one time stay in their order."""
    page = plane.page[0]
    held = page.held
    for position in range(held):
        out[position] = take_before(plane, math.inf)
    for position in range(held, held + page.later):
        out[position] = plane.later[position - held]
    count, plane.totals[0].leaving = held + page.later, 0
    for exit_link in plane.exits:
        link = plane.links[exit_link]
        while link.first_leaving != NONE:
            out[count] = link.first_leaving
            link.first_leaving = plane.packets[link.first_leaving].next
            count += 1
    page.written, page.later, page.later_s = page.written - held, 0, math.inf


@hot
def _put_all(plane: Arrays, indices: Ints) -> None:
    for index in indices:
        dispatch(plane, index)
