from concurrent.futures import Future

import pytest

from anabranch.orchestrator.system.pools import outcomes


class Backwards:
    """Has three jobs under way, and ends the latest of them each time that it is asked for room."""

    is_remote = False

    def __init__(self):
        self.under_way, self.most = [], 0

    def room(self):
        if self.under_way:
            job, task = self.under_way.pop()
            task.set_result(job())
        return 3

    def submit(self, job):
        self.under_way.append((job, task := Future()))
        self.most = max(self.most, len(self.under_way))
        return task


def square_of(number):
    return lambda: number**2


@pytest.mark.parametrize(("in_order", "wanted"), [(True, [0, 1, 2, 3]), (False, [2, 3, 1, 0])])
def test_results_come_as_they_end_or_in_order(in_order, wanted):
    found = outcomes(executor := Backwards(), range(4), square_of, bool, in_order)
    assert list(found) == [(number, number**2) for number in wanted]
    assert executor.most == 3


def test_a_stop_keeps_what_has_ended_and_waits_for_nothing():
    executor, ended = Backwards(), []

    def job_of(number):
        return lambda: ended.append(number) or number

    assert list(outcomes(executor, range(99), job_of, lambda: bool(ended), True)) == [(2, 2)]
    assert len(executor.under_way) <= 3


def test_in_this_process_an_exception_is_only_its_own_jobs_outcome():
    found = dict(outcomes(None, [0, 2], lambda number: lambda: 1 / number, bool))
    assert isinstance(found[0], ZeroDivisionError) and found[2] == 0.5
