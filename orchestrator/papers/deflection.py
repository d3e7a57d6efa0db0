"""Bannister, Borgonovo, Fratta and Gerla: Figures 9 to 12, 14 and 15, and Table 1.

The figures' curves are lost, so they are set beside what the text says of them.
"""

import time

import numpy as np

from ...estimator.deflection.model import FlowModel
from ...estimator.jit.compiled import Floats
from ..families.deflection.answer import config_of
from ..families.deflection.design import with_links
from ..families.deflection.modelling import flow_model, targets
from ..families.deflection.search import Budget, Search
from ..families.deflection.trials import Trials
from ..families.registry import load
from ..report.figures import Figure
from ..scenario.experiment import Experiment
from .exhibit import Exhibit, Trace, claim, curve, rebuilt

_DRAW = "The paper's draw of the traffic matrix is lost."
_TABLES = ("lowest-port", "lowest-station", "balanced")
_AXES = "Load (packets a slot)", "Mean delay (slots)"
_SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.8, 0.9])
_NAMES = {"shufflenet": "ShuffleNet", "manhattan": "Manhattan"}
_COMPARED = {
    9: ("shufflenet", 64, "uniform", ("fully-queued", "independent")),
    10: ("manhattan", 8, "random-uniform", ("fully-queued", "independent")),
    11: ("manhattan", 14, "exponential", ("fully-queued",)),
}


def _network(kind: str, size: int, **section: str) -> Experiment:
    generate = {"kind": kind, "size": size}
    keys = {"load": 1, "ties": "lowest-port"} | section
    return load({"topology": {"generate": generate}, "deflection": keys}, {})


def _model(experiment: Experiment) -> FlowModel:
    return flow_model(experiment.blueprint.network, config_of(experiment))


def _delays(model: FlowModel, loads: Floats) -> list[float]:
    return [point.delay if (point := model.at(load)) else np.nan for load in loads]


def _whole_curve(name: str, model: FlowModel, colour: int, dash: str = "solid") -> Trace:
    loads = model.saturation * (1 - np.linspace(0.97, 0.1, 25) ** 2)
    return curve(name, loads, _delays(model, loads), colour, dash)


def _annealed(start: Experiment, quick: bool) -> Experiment:
    search = Search(config_of(start), False, Budget(np.inf, 1000 if quick else 200_000), bool)
    links = targets(start.blueprint.network, config_of(start))
    return with_links(start, search.run(links, 1, 1, lambda *_: None)[0].target)


def against_emulation(number: int, quick: bool) -> list[Exhibit]:
    kind, size, weights, accesses = _COMPARED[number]
    tables = _TABLES if weights == "uniform" else _TABLES[:1]
    slots, checks, curves = 5000 if quick else 200_000, [], []
    saturations = np.zeros((len(tables), len(accesses)))
    for colour, access in enumerate(accesses):
        errors = np.zeros((len(tables), len(_SHARES)))
        for table, ties in enumerate(tables):
            experiment = _network(kind, size, weights=weights, access=access, ties=ties)
            model, trials = _model(experiment), Trials(experiment.blueprint)
            loads = model.saturation * _SHARES
            emulated = [trials.at(load, slots)["mean_delay_slots"] or np.nan for load in loads]
            errors[table] = np.divide(_delays(model, loads), emulated) - 1
            saturations[table, colour] = model.saturation
            if table == 0:
                curves.append(_whole_curve(f"Model, {access}", model, colour))
                curves.append(curve(f"Emulation, {access}", loads, emulated, colour, "markers"))
        found = f"{errors.min():+.1%} to {errors.max():+.1%}"
        holds = abs(errors).max() < 0.05 and (errors.mean(1) < 0).all()
        checks.append((f"The model's error, {access}", "Small, and on the low side", found, holds))
    if len(accesses) == 2:
        found = "; ".join("{:.2f} and {:.2f}".format(*pair) for pair in saturations)
        holds = (saturations[:, 1] > saturations[:, 0]).all()
        checks.append(("Saturation, in that order", "The second is higher", found, holds))
    rows = [claim(*c) if weights == "uniform" else rebuilt(*c[:3], _DRAW, c[3]) for c in checks]
    method = (
        f"At six loads up to 90% of saturation, each for {slots:,} slots. Small is under 5%. The "
        "paper does not say how it chose between equally short routes, so Figure 9's rows must "
        f"hold for each of {', '.join(_TABLES)}. The charts and Figures 10 to 12 use the first."
    )
    title = f"Figure {number}: {_NAMES[kind]}, {len(model.state.lean)} stations, {weights} traffic"
    return [Exhibit(title, method if number == 9 else "", rows, [Figure("", "", curves, *_AXES)])]


def _sweeps_needed(history: list[float]) -> int:
    """Until the estimate stays within 1% of where it ends."""
    return 2 + int(np.flatnonzero(abs(np.divide(history, history[-1]) - 1) > 0.01).max(initial=-1))


def figure_12(quick: bool) -> list[Exhibit]:
    model, loads = _model(_network("manhattan", 8)), (2, 6, 10)
    histories = [model.history(load, 400) for load in loads]
    needed = list(map(_sweeps_needed, histories))
    subject, found = "Iterations to within 1%, at loads of 2, 6 and 10", ", ".join(map(str, needed))
    grows = needed == sorted(set(needed))
    row = rebuilt(subject, "More as the load grows", found, "The three loads are lost.", grows)
    curves = [
        curve(f"Load {load}", range(1, 41), history[:40], colour)
        for colour, (load, history) in enumerate(zip(loads, histories, strict=True))
    ]
    method = "Our iteration starts from empty links, and updates each station in place."
    chart = Figure("", "", curves, "Iteration", _AXES[1])
    return [Exhibit("Figure 12: the model's convergence", method, [row], [chart])]


def table_1(quick: bool) -> list[Exhibit]:
    cases = {
        # Each load, with the printed times of the simulation and of the model.
        "64, annealed": (
            _annealed(_network("manhattan", 8), quick),
            ((0.4, 327.6, 3.6), (4.0, 329.0, 5.1), (10.1, 333.7, 8.6)),
        ),
        "100, Manhattan": (
            _network("manhattan", 10),
            ((1.0, 792.3, 12.9), (5.0, 793.1, 14.4), (10.0, 789.8, 18.2)),
        ),
        "160, ShuffleNet": (
            _network("shufflenet", 160),
            ((2.5, 2869.3, 48.0), (7.6, 2870.5, 59.7), (10.2, 2863.7, 69.9)),
        ),
    }
    lost = (
        "The paper's programs, its choice between equally short routes and its annealed network "
        "are lost."
    )
    rows = []
    for name, (experiment, loads) in cases.items():
        trials = Trials(experiment.blueprint)
        for offered, simulated_s, modelled_s in loads:
            sweeps, times_s = _sweeps_needed(_model(experiment).history(offered, 400)), []
            for _ in range(2 if quick else 3):
                started = time.process_time()
                trials.at(offered, 10_000)
                between = time.process_time()
                _model(experiment).history(offered, sweeps)
                times_s.append((between - started, time.process_time() - between))
            slow_ms, fast_ms = 1000 * np.min(times_s, axis=0)
            gain, printed_gain = slow_ms / fast_ms, simulated_s / modelled_s
            printed = f"{simulated_s:,} s / {modelled_s} s = {printed_gain:.0f}"
            found = f"{slow_ms:.0f} ms / {fast_ms:.2f} ms = {gain:.0f}"
            agrees = 0.5 < gain / printed_gain < 2
            rows.append(rebuilt(f"{name}, load {offered}", printed, found, lost, agrees))
    method = (
        "Processor time for 10,000 slots / for the model to come within 1%. The paper's machine "
        "ran at 33 MHz, so only the ratios are compared, to within a factor of two."
    )
    return [Exhibit("Table 1: running times", method, rows)]


def against_annealing(number: int, quick: bool) -> list[Exhibit]:
    cases = {14: ("uniform", 0.3, "30%"), 15: ("bernoulli", 0.6, "60% or more")}
    weights, printed_gain, printed = cases[number]
    winner = _model(_annealed(_network("manhattan", 8, weights=weights), quick))
    rows, curves = [], [_whole_curve("Annealed", winner, 2)]
    lost = "The paper's choice between equally short routes is lost, and decides the gain."
    for colour, (kind, size) in enumerate((("shufflenet", 64), ("manhattan", 8))):
        models = {
            ties: _model(_network(kind, size, weights=weights, ties=ties)) for ties in _TABLES
        }
        ranked = sorted(models, key=lambda ties: models[ties].saturation)
        for rank, ties, dash in (("worst", ranked[0], "dot"), ("best", ranked[-1], "solid")):
            name, theirs = f"{_NAMES[kind]}, {rank} table", models[ties].saturation
            gain = winner.saturation / theirs - 1
            found = f"{gain:.0%}: {winner.saturation:.2f} / {theirs:.2f}"
            agrees = gain >= printed_gain - 0.05
            rows.append(rebuilt(f"Gain on {name} ({ties})", printed, found, lost, agrees))
            curves.append(_whole_curve(name, models[ties], colour, dash))
    method = (
        "Saturation by the model, after annealing from the Manhattan network. A gain may fall "
        "short of the printed one by 5 points."
    )
    title = f"Figure {number}: an annealed network under {weights} traffic"
    return [Exhibit(title, method, rows, [Figure("", "", curves, *_AXES)])]
