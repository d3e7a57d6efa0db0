"""A scenario's stations and traffic, as the flow model sees them."""

import numpy as np

from ....estimator.deflection.model import FlowModel
from ....estimator.jit.compiled import Floats, Ints
from ....nodes.blueprint import Network
from ....nodes.slots.plane import link_slots
from ....protocol.deflection.config import DeflectionConfig


def targets(network: Network, config: DeflectionConfig) -> Ints:
    """Where each station's two ports lead."""
    return network.head[config.links(network.first_link)]


def flow_model(network: Network, config: DeflectionConfig) -> FlowModel:
    slots = link_slots(network.delay_s[config.links(network.first_link)], config.slot_s)
    target = targets(network, config)
    return FlowModel(target, config.weights, config.ties, config.access, slots)


def has_model_routes(network: Network, config: DeflectionConfig, shares: Floats) -> bool:
    """Whether the stations' tables, by address and link, are those that the model works with: the
    shortest routes of the network without faults, under the rule for ties."""
    lean, links = flow_model(network, config).state.lean, config.links(network.first_link)
    elsewhere = 1 - np.eye(len(lean))
    return all(
        np.array_equal(shares[:, links[:, port]].T, elsewhere * (1 + sign * lean) / 2)
        for port, sign in enumerate((1, -1))
    )
