"""`anabranch compose`, and the hidden commands that containers and worker processes run."""

from pathlib import Path
from typing import Annotated

import typer

from ..inputs.notes import caveat
from .options import Backend, Clock, Json, Scenario, Seed, Settings, Speed, Workers, load_experiment
from .plugins import Plugins, with_plugins
from .terminal import FAILED, complain, print_json, print_rows, tell_notes


def command(
    scenario: Scenario,
    workers: Workers = None,
    backend: Backend = "trio",
    speed: Speed = None,
    clock: Clock = None,
    plugins: Plugins = None,
    settings: Settings = None,
    seed: Seed = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder. Default: runs/NAME-compose.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a Compose file with a service per node."""
    import shlex

    from ..results.folder import fresh_folder
    from ..runtimes.containers.project import write_project
    from ..runtimes.launching import Launcher

    launcher = Launcher("compose", workers, backend, speed, clock)
    experiment = load_experiment(scenario, with_plugins(plugins, settings), seed)
    plan = launcher.plan(experiment)
    if plan.note:
        tell_notes([caveat(plan.note)])
    given = {"--speed": speed, "--clock": clock}
    options = [word for key, value in given.items() if value for word in (key, str(value))]
    folder = out or fresh_folder(f"{experiment.name}-compose")
    path, count = write_project(experiment, folder, plan, backend, options), plan.workers
    if as_json:
        print_json(
            {"compose_file": str(path), "workers": count, "results": str(folder / "results")}
        )
    else:
        start = f"docker compose -f {shlex.quote(str(path))} up"
        rows = [("Run it with", start), ("Results go to", str(folder / "results"))]
        print_rows(f"{path}: {count} workers and their coordinator", rows)


def worker(
    secret: Annotated[Path, typer.Option()],
    backend: Backend = "trio",
    in_container: bool = False,
    tied_to_stdin: bool = False,
    unix_socket: str | None = None,
) -> None:
    """Run some nodes for a coordinator."""
    import socket

    from ..runtimes.ctl.client import LOOPBACK
    from ..runtimes.distributed.processes import CONTAINER_PORT, serve
    from ..runtimes.transport.secret import SecretFile

    address = LOOPBACK, 0
    if in_container:
        address = socket.gethostbyname(socket.gethostname()), CONTAINER_PORT
    addresses = [address, (unix_socket, 0)] if unix_socket else [address]
    if not serve(addresses, SecretFile(secret), backend, tied_to_stdin):
        complain("No coordinator called.")
        raise typer.Exit(FAILED)


def coordinate(
    scenario: Scenario,
    services: Annotated[str, typer.Option()],
    results: Annotated[Path, typer.Option()],
    secret: Annotated[Path, typer.Option()],
    backend: Backend = "trio",
    speed: Speed = None,
    clock: Clock = None,
) -> None:
    """Run a scenario on worker containers, from a container on their network."""
    import functools
    import os

    from ..results.folder import fresh_folder
    from ..runtimes.distributed import coordinator
    from ..runtimes.distributed.processes import CONTAINER_PORT, Member, TcpFleet
    from ..runtimes.launching import Launcher
    from ..runtimes.transport.secret import SecretFile
    from .run import run_and_tell

    if results.stat().st_uid != os.getuid():
        os.umask(0)  # or the user on the host could not delete the results
    experiment = load_experiment(scenario, None, None)
    addresses = [(name, CONTAINER_PORT) for name in services.split(",")]
    plan = Launcher("compose", len(addresses), backend, speed, clock).plan(experiment)
    fleet = TcpFleet(
        "compose", [Member(a, a, {"container": a[0]}) for a in addresses], SecretFile(secret)
    )
    fleet.secret.create()
    launch = functools.partial(coordinator.coordinate, fleet=fleet, plan=plan, backend=backend)
    run_and_tell(experiment, launch, fresh_folder(experiment.name, results), as_json=False)
