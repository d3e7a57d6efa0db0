"""The `deflection` section, resolved, and written back."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...nodes.blueprint import Network
from ...protocol.deflection.terms import Slotting
from ..scenario.document import Document
from ..scenario.schema import Scenario
from ..topology.drawing import Drawing

if TYPE_CHECKING:
    from ..scenario.experiment import Experiment


@dataclass(frozen=True)
class Slotted:
    network: Network
    slotting: Slotting
    period_s: float
    hello_s: float | None
    duration_s: float
    warmup_s: float


def resolve_deflection(
    document: Document, scenario: Scenario, network: Network, drawing: Drawing
) -> Slotted:
    raise NotImplementedError


def write_deflection(experiment: "Experiment", folder: Path) -> dict[str, Any]:
    raise NotImplementedError
