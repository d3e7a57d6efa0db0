"""An exception in a protocol, with where and when it happened."""

import reprlib
import traceback
from pathlib import Path

from ..protocol.codec import Message

_PACKAGE = Path(__file__).parent.parent


class StallError(Exception):
    """A protocol keeps emulated time from advancing. The text says how, and the cure."""


class SoftwareError(Exception):
    """A real router's daemon has died or blocked. The text says how."""


class NodeError(Exception):
    """Raise it from the exception itself."""

    def __init__(
        self, node: int, time_s: float, event: str | Message, sender: int | None = None
    ) -> None:
        super().__init__(node, time_s, event, sender)
        self.node, self.time_s, self.event, self.sender = node, time_s, event, sender

    def explain(self, names: list[str]) -> str:
        error, event = self.__cause__, self.event
        if isinstance(error, StallError):
            node = names[self.node]
            return f"At {self.time_s:.6g} s the node {node!r} kept time from advancing: {error}"
        if isinstance(error, SoftwareError):
            return f"At {self.time_s:.6g} s, on the router {names[self.node]!r}, {error}"
        if isinstance(event, Message) and self.sender is not None:
            fields = ", ".join(
                f"{key}={reprlib.repr(getattr(event, key))}" for key in event.__struct_fields__
            )
            event = f"the message {type(event).__name__}({fields}) from {names[self.sender]!r}"
        frames = traceback.extract_tb(error.__traceback__) if error else []
        theirs = [
            f
            for f in frames
            if not Path(f.filename).is_relative_to(_PACKAGE) and "-packages/numpy" not in f.filename
        ]
        place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
        return (
            f"At {self.time_s:.6g} s the node {names[self.node]!r}, on {event}, raised "
            f"{type(error).__name__}: {error}{place}."
        )
