"""The speed of the deflection model and emulation, and how well the two agree.

python benchmarks/deflection.py speed|scaling|agreement
python benchmarks/deflection.py rules [WEIGHTS]
"""

import itertools
import sys
import time

from anabranch.estimator.deflection import flows
from anabranch.estimator.deflection.ties import TIES
from anabranch.orchestrator.families.deflection.modelling import flow_model
from anabranch.orchestrator.families.deflection.trials import Trials
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.results.recorder import Recorder
from anabranch.orchestrator.runtimes.session import Session
from anabranch.orchestrator.runtimes.virtual import run_virtual
from anabranch.protocol.deflection.config import ACCESS

NETWORKS = {
    "shufflenet": {"kind": "shufflenet", "size": 64},
    "manhattan": {"kind": "manhattan", "size": 8},
    "random": {"kind": "two-in-two-out", "size": 64},
}


def prepare(generate, **section):
    return load({"topology": {"generate": generate}, "deflection": {"load": 1} | section}, {})


def model_of(experiment):
    return flow_model(experiment.blueprint.network, experiment.blueprint.config[0])


def least_s(repeats, work, *arguments):
    """Processor time of the quickest of several goes."""
    times_s = []
    for _ in range(repeats):
        started = time.process_time()
        work(*arguments)
        times_s.append(time.process_time() - started)
    return min(times_s)


def speed():
    for ties, offered in (("lowest-port", 6), ("lowest-port", 10.5), ("yield", 11)):
        for slots in (100_000, 1_000_000):
            each = prepare(NETWORKS["manhattan"], ties=ties, load=offered, slots=slots)
            run_s = least_s(3, lambda it: run_virtual(Session(it, Recorder(it))), each)
            print(f"{ties} at {offered}, {slots:,} slots: {slots / run_s:,.0f} slots a second")
        point_s = least_s(50, lambda it: model_of(it).at(it.blueprint.config[0].load), each)
        summit_s = least_s(10, lambda it: model_of(it).saturation, each)
        print(f"  the model: {point_s * 1e3:.2f} ms, and {summit_s * 1e3:.1f} ms for saturation")


def scaling():
    for stations in (64, 128, 256, 512, 1024):
        model = model_of(prepare({"kind": "two-in-two-out", "size": stations}))
        model.at(stations / 50)
        sweep_us = least_s(10, flows.settle, model.state, -1.0, 20) / 20 * 1e6
        print(
            f"{stations:>5} stations: {sweep_us:7.1f} µs, {sweep_us * 1e3 / stations**2:.2f} ns N²"
        )


def agreement():
    """The model's delay against the emulation's, at shares of the model's saturation."""
    matrices = "uniform", "exponential", "bernoulli"
    for case in itertools.product(("yield", "random"), ACCESS, NETWORKS, matrices):
        ties, access, name, weights = case
        each = prepare(NETWORKS[name], ties=ties, access=access, weights=weights)
        model, trials, errors = model_of(each), Trials(each.blueprint), []
        for share in (0.2, 0.5, 0.7, 0.8):
            offered = share * model.saturation
            emulated = trials.at(offered, 100_000)["mean_delay_slots"]
            errors.append(f"{model.at(offered).delay / emulated - 1:+.1%}")
        print(*(f"{word:<12}" for word in case), *errors, flush=True)


def rules(weights="uniform"):
    """Saturation by the model and by emulation."""
    cases = [*((ties, "coin") for ties in TIES), ("yield", "closest"), ("yield", "oldest")]
    for name, (ties, priority) in itertools.product(("shufflenet", "manhattan"), cases):
        each = prepare(NETWORKS[name], ties=ties, priority=priority, weights=weights)
        foreseen = model_of(each).saturation
        emulated = Trials(each.blueprint).saturation(foreseen)
        print(f"{name:<11}{ties:<15}{priority:<8} {foreseen:.2f} {emulated:.2f}", flush=True)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (speed, scaling, agreement, rules)}
    jobs[sys.argv[1]](*sys.argv[2:])
