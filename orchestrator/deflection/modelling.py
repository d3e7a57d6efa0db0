"""A scenario's stations and traffic, as the flow model sees them."""

from ...estimator.compiled import Ints
from ...estimator.deflection.model import FlowModel
from ...nodes.blueprint import Network
from ...nodes.slots.plane import link_slots
from ...protocol.deflection.terms import Slotting


def targets(network: Network, slotting: Slotting) -> Ints:
    """Where each station's two ports lead."""
    return network.head[slotting.links(network.first_link)]


def flow_model(network: Network, slotting: Slotting) -> FlowModel:
    slots = link_slots(network.delay_s[slotting.links(network.first_link)], slotting.slot_s)
    target = targets(network, slotting)
    return FlowModel(target, slotting.weights, slotting.ties, slotting.access, slots)
