"""`anabranch precompile`, which is hidden."""

from collections.abc import Mapping

_Case = tuple[str, Mapping[str, object]]
"""An example, and its overrides."""

_SPLIT_CLUSTER = {
    "routing.hierarchy": True,
    "topology.clusters": {"upper": ["west", "north"], "lower": ["east", "south"]},
}
_FIRST_ROUTES = {"routing.initial": {"west": {"east": {"north": 1}}}}
_CRASH = {"duration": "1s", "faults": [{"at": "0.5s", "kind": "node-crash", "node": "hub"}]}
"""Some kernels are called only after a fault. `reroute` has one of its own."""


def precompile() -> None:
    """Fill the cache of compiled code, as an image is built or before the tests."""
    from ...protocol.registry import built_in_names
    from ..system.pools import cores, process_pool

    packets: list[Mapping[str, object]] = [
        {"routing.protocol": name} for name in built_in_names(lambda traits: not traits.router)
    ]
    groups: list[list[_Case]] = [  # which share few kernels
        [("reroute", overrides) for overrides in (*packets, _SPLIT_CLUSTER, _FIRST_ROUTES)],
        [("manhattan", {"deflection.slots": 1000}), ("channels", _CRASH)],
    ]
    with process_pool(min(cores(), len(groups))) as pool:
        list(pool.map(_run_all, groups))


def _run_all(cases: list[_Case]) -> None:
    from ..api import experiment_of, load, run
    from ..engine.warmup import warm_up

    for name, overrides in cases:
        run(scenario := load(name, overrides=overrides))
        warm_up(experiment_of(scenario).blueprint)  # as a worker does, with its part of a run
