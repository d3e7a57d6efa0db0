"""What went wrong with a run's channels, in words."""

from ....nodes.sample import Sample
from ...engine.fault import Fault, Subject
from ...inputs.units import TIME
from ...scenario.family.observer import Trouble
from ...wording import counted, quote, some
from .outages import Outage, Outages
from .results import ChannelResults

_MOST_NAMED = 3


class Troubles:
    """`results` are those of `describe`, for a run whose last sample is `last`."""

    def __init__(self, results: list[ChannelResults], outages: Outages, last: Sample) -> None:
        self._results, self._demands, self._network = results, outages.demands, outages.network
        self._faults, self._lossy = outages.faults, outages.lossy
        self._histories = outages.histories
        assert last.cells is not None
        self._overflows: list[int] = last.cells.overflows.tolist()
        self._lost_on_way: list[int] = (last.cells.lost - last.cells.overflows).tolist()
        """A source that breaks its contract overflows its own queue, and no fault is to blame."""
        self._outages = [
            history.outages_by(last.time_s, demand)
            for history, demand in zip(self._histories, self._demands, strict=True)
        ]
        self._lost_while_lossy = list(outages.lost_while_lossy)
        for i in self._lossy:
            if not self._histories[i].outages:  # it had nowhere else to lose its cells
                self._lost_while_lossy[i] = self._lost_on_way[i]

    def found(self) -> list[Trouble]:
        """Each channel is in one of the first three at most. Its lost cells are counted once."""
        groups: dict[str, list[int]] = {"down": [], "refused": [], "out": [], "lossy": []}
        for i, result in enumerate(self._results):
            if result["state"] == "down":
                groups["down"].append(i)
            elif self._outages[i]:
                groups["out" if result["admitted"] else "refused"].append(i)
            if self._lost_while_lossy[i]:
                groups["lossy"].append(i)
        writers = self._down, self._refused, self._interrupted, self._lost
        return [
            write(group) for write, group in zip(writers, groups.values(), strict=True) if group
        ]

    def _down(self, group: list[int]) -> Trouble:
        """An outage that began as the run ended has no length."""
        group.sort(key=lambda i: self._histories[i].outages[-1].start_s)
        first, last = (self._histories[i].outages[-1] for i in (group[0], group[-1]))
        since = TIME.show(first.start_s)
        if since != TIME.show(last.start_s):
            since += f" (the last since {TIME.show(last.start_s)})"
        verb = "has" if len(group) == 1 else "have"
        text = (
            f"{self._who(group)} {verb} been down since {since}{self._after(first)}. "
            f"{self._why(group)}{self._cost(group)}"
        )
        return Trouble("channels-down", "Channels down", text.strip(), first.start_s)

    def _refused(self, group: list[int]) -> Trouble:
        group.sort(key=lambda i: self._demands[i].start_s)
        start_s = self._demands[group[0]].start_s
        verb, first = ("was", "at") if len(group) == 1 else ("were", "the first at")
        text = (
            f"{self._who(group)} {verb} refused, {first} {TIME.show(start_s)}, and never set up. "
            f"{self._why(group)}"
        )
        return Trouble("channels-refused", "Channels refused", text.strip(), start_s)

    def _interrupted(self, group: list[int]) -> Trouble:
        outages = [(outage, i) for i in group for outage in self._outages[i]]
        longest, whose = max(outages, key=lambda each: each[0].end_s - each[0].start_s)
        length = TIME.show(longest.end_s - longest.start_s)
        when = f"for {length} from {TIME.show(longest.start_s)}{self._after(longest)}"
        if len(outages) > 1:
            name = f" was that of {self._name(whose)}, which" if len(group) > 1 else ""
            lasted = f"lasted {when.removeprefix('for ')}"
            when = f"for a while. The longest of {len(outages):,} outages{name} {lasted}"
        verb = "was" if len(group) == 1 else "were"
        text = f"{self._who(group)} {verb} down {when}. {self._cost(group)}"
        start_s = min(outage.start_s for outage, _ in outages)
        return Trouble("channels-interrupted", "Channel outages", text.strip(), start_s)

    def _lost(self, group: list[int]) -> Trouble:
        start_s, link = min(self._lossy[i] for i in group)
        a, b = (self._node(ends.item(link)) for ends in (self._network.tail, self._network.head))
        lost = counted(sum(self._lost_while_lossy[i] for i in group), "cell")
        others = " and others" if any(self._lossy[i][1] != link for i in group) else ""
        text = (
            f"{self._who(group)} lost {lost} on the way while crossing the lossy link from {a} to "
            f"{b}{others}, from {TIME.show(start_s)}."
        )
        if overflows := sum(self._overflows[i] for i in group):
            text += f" Another {overflows:,} found their channel's queue full."
        return Trouble("cells-lost", "Cells lost", text, start_s)

    def _who(self, group: list[int]) -> str:
        total = len(self._results)
        if len(group) == 1:
            return f"The channel {self._name(group[0])}"
        if len(group) == total:
            return "Both channels" if total == 2 else f"All {total:,} channels"
        names = some((self._results[i]["name"] for i in group), _MOST_NAMED)
        return f"{len(group):,} of {total:,} channels ({names})"

    def _why(self, group: list[int]) -> str:
        reasons = [self._results[i]["reason"] for i in group]
        if not reasons[0]:
            return ""
        if len(set(reasons)) == 1:
            return f"{reasons[0]} "
        return f"The reasons differ; that of {self._name(group[0])} follows. {reasons[0]} "

    def _after(self, outage: Outage) -> str:
        return "" if outage.fault is None else f", after {self._what(self._faults[outage.fault])}"

    def _what(self, fault: Fault) -> str:
        if fault.name:
            return f"the {fault.kind} of {quote(fault.name)}"
        if fault.kind.subject is Subject.LINK:
            return f"the {fault.kind} between {' and '.join(map(self._node, fault.nodes))}"
        nodes = some((self._network.names[node] for node in fault.nodes), _MOST_NAMED)
        return f"the {fault.kind} of {nodes}"

    def _cost(self, group: list[int]) -> str:
        lost = sum(self._lost_on_way[i] - self._lost_while_lossy[i] for i in group)
        contracts = ((self._results[i]["down_s"], self._demands[i].contract) for i in group)
        missed = sum(down_s * each.burst / each.interval_s for down_s, each in contracts)
        cells = counted(round(float(f"{missed:.2g}")), "cell")
        costs = [f"The time down would have carried about {cells}."] if missed >= 1 else []
        if lost:
            costs.append(f"Cells lost on their way: {lost:,}.")
        return " ".join(costs)

    def _name(self, channel: int) -> str:
        return quote(self._results[channel]["name"])

    def _node(self, node: int) -> str:
        return quote(self._network.names[node])
