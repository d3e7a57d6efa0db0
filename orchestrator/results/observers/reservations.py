"""What the families have reserved of each link, added up, so that none need know another."""

from collections.abc import Callable

import numpy as np

from ....estimator.jit.compiled import Floats


class Reservations:
    def __init__(self, capacity_bps: Floats) -> None:
        """The capacities are followed as they change."""
        self._capacity_bps = capacity_bps
        self._accounts: list[list[float]] = []
        """By family and link, in bit/s."""
        self._moments: list[list[float]] = []
        """Likewise: each change, times the time at which it was made."""
        self._now = 0.0
        self._is_judged = True
        self.peak_share = 0.0
        """The most of any link that was ever reserved."""

    def open_account(self) -> Callable[[int, float], None]:
        """Gives the function by which one family says what it has reserved of a link."""
        accounts, count = self._accounts, len(self._capacity_bps)
        accounts.append(own := [0.0] * count)
        self._moments.append(moments := [0.0] * count)

        def reserve(link: int, bps: float) -> None:
            change_bps, own[link] = bps - own[link], bps
            moments[link] += change_bps * self._now
            if change_bps > 0:
                total_bps = 0.0
                for each in accounts:
                    total_bps += each[link]
                if (share := total_bps / self._capacity_bps.item(link)) > self.peak_share:
                    self.peak_share = share

        return reserve

    def held_bps(self, account: int) -> Floats:
        return np.array(self._accounts[account])

    def bits(self, account: int) -> Floats:
        """What an account has held of each link, over all time so far."""
        return np.asarray(self.held_bps(account) * self._now - np.array(self._moments[account]))

    def capacity_changed(self) -> None:
        self._is_judged = False

    def move_to(self, now: float) -> None:
        """A change of capacity is judged after its instant, once the nodes have answered it."""
        if now > self._now:
            if not self._is_judged and self._accounts:
                carries = self._capacity_bps > 0
                shares = np.sum(self._accounts, axis=0)[carries] / self._capacity_bps[carries]
                self.peak_share = max(self.peak_share, float(shares.max()))
            self._now, self._is_judged = now, True
