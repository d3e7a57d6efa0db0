"""A run's workers all in one process, joined by queues in memory."""

import collections

import anyio

from anabranch.orchestrator.runtimes.distributed.coordinator import Coordinator
from anabranch.orchestrator.runtimes.distributed.worker_main import work
from anabranch.orchestrator.runtimes.transport import connection


class Queue(connection.Connection):
    """One end of a connection in memory."""

    def __init__(self, other=None):
        self.other, self.is_open = other or Queue(self), True
        self.bodies, self.news = collections.deque(), None

    def post(self, message):
        if self.is_open:
            self.other.bodies.append(connection.encode(message))
            self.other.wake()
        return self.is_open

    async def flush(self):
        if not self.is_open:
            raise connection.TransportError("the connection closed")

    def poll(self, kinds, patience_s):
        if not (self.is_open and (self.bodies or self.other.is_open)):
            raise connection.TransportError("the connection closed")
        return connection.decode(self.bodies.popleft(), kinds) if self.bodies else None

    async def receive(self, kinds):
        while (message := self.poll(kinds, 0)) is None:
            self.news = anyio.Event()
            await self.news.wait()
        return message

    async def close(self):
        self.is_open = False
        self.wake()
        self.other.wake()

    def wake(self):
        if self.news is not None:
            self.news.set()


class MemoryFleet:
    """Workers as tasks beside their coordinator."""

    runtime, secret = "processes", None

    def __init__(self):
        self.ends = {}
        """By the worker that holds it and the one that it leads to."""

    async def run(self, session, plan):
        self.coordinator = Coordinator(session, self, plan)
        async with anyio.create_task_group() as self.tasks:
            return await self.coordinator.run()

    def label(self, worker):
        return {}

    def find_fault(self):
        return None

    async def connect(self, worker, on_refusal):
        self.tasks.start_soon(work, self.end(worker, None), self.meet)
        return self.end(None, worker)

    async def meet(self, me, neighbours):
        return {peer: self.end(me, peer) for peer in neighbours}

    def end(self, near, far):
        if (near, far) not in self.ends:
            self.ends[near, far] = Queue()
            self.ends[far, near] = self.ends[near, far].other
        return self.ends[near, far]
