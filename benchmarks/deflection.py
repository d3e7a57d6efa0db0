"""The speed of the deflection model and emulation, and how well the two agree.

    python benchmarks/deflection.py speed|scaling|agreement|rules
"""

import sys
import time

import anabranch
from anabranch.estimator.deflection import flows
from anabranch.estimator.deflection.ties import TIES
from anabranch.orchestrator.deflection.modelling import flow_model
from anabranch.orchestrator.deflection.trials import Trials
from anabranch.orchestrator.scenario.loading import load

NETWORKS = {
    "shufflenet": {"kind": "shufflenet", "size": 64},
    "manhattan": {"kind": "manhattan", "size": 8},
    "random": {"kind": "two-in-two-out", "size": 64},
}


def scenario(generate, **section):
    return {"topology": {"generate": generate}, "deflection": {"load": 1} | section}


def prepare(generate, **section):
    blueprint = load(scenario(generate, **section), {}).blueprint
    return blueprint, flow_model(blueprint.network, blueprint.slotting)


def least_s(work, repeats):
    """Processor time of the quickest of several goes."""
    times_s = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times_s.append(time.process_time() - started)
    return min(times_s)


def speed():
    for ties, offered in (("lowest-port", 6), ("lowest-port", 10.5), ("yield", 11)):
        section = {"ties": ties, "load": offered}
        each, _ = prepare(NETWORKS["manhattan"], **section)
        model_s = least_s(lambda: flow_model(each.network, each.slotting).at(offered), 50)  # noqa: B023
        summit_s = least_s(lambda: flow_model(each.network, each.slotting).saturation, 10)  # noqa: B023
        print(f"{ties} at {offered}: model {model_s * 1e3:.2f} ms, saturation {summit_s * 1e3:.1f} ms")
        for slots in (100_000, 1_000_000):
            run = scenario(NETWORKS["manhattan"], slots=slots, **section)
            run_s = min(anabranch.run(run).summary["cost"]["run_s"] for _ in range(3))
            print(f"  {slots:,} slots, control plane included: {slots / run_s:,.0f} slots a second")


def scaling():
    for stations in (64, 128, 256, 512, 1024):
        _, model = prepare({"kind": "two-in-two-out", "size": stations})
        model.at(stations / 50)
        sweep_s = least_s(lambda: flows.settle(model.state, -1.0, 20), 10) / 20  # noqa: B023
        per_pair_ns = sweep_s / stations**2 * 1e9
        print(f"{stations:>5} stations: {sweep_s * 1e6:7.1f} µs an iteration, {per_pair_ns:.2f} ns × N²")


def agreement():
    """The model's delay against the emulation's, at shares of the model's saturation."""
    for ties in ("yield", "random"):
        for access in ("independent", "fully-queued"):
            for name, generate in NETWORKS.items():
                for weights in ("uniform", "exponential", "bernoulli"):
                    blueprint, model = prepare(generate, ties=ties, access=access, weights=weights)
                    trials, errors = Trials(blueprint), []
                    for share in (0.2, 0.5, 0.7, 0.8):
                        offered = share * model.saturation
                        emulated = trials.at(offered, 100_000)["mean_delay_slots"]
                        errors.append(f"{model.at(offered).delay / emulated - 1:+.1%}")
                    print(f"{ties:<7}{access:<13}{name:<11}{weights:<12}", *errors, flush=True)


def rules():
    """Saturation by the model and by emulation. A second argument names other weights."""
    weights = sys.argv[2] if sys.argv[2:] else "uniform"
    for name in ("shufflenet", "manhattan"):
        for ties, priority in [(ties, "coin") for ties in TIES] + [("yield", "closest"), ("yield", "oldest")]:
            blueprint, model = prepare(NETWORKS[name], ties=ties, priority=priority, weights=weights)
            emulated = Trials(blueprint).saturation(model.saturation)
            print(f"{name:<11}{ties:<15}{priority:<8} {model.saturation:.2f} {emulated:.2f}", flush=True)


if __name__ == "__main__":
    {"speed": speed, "scaling": scaling, "agreement": agreement, "rules": rules}[sys.argv[1]]()
