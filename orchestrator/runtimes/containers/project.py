"""Compose projects: one that lasts for a single run, and one written for the user to keep."""

import json
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...inputs.writing import claiming
from ...scenario import plugins
from ...scenario.experiment import Experiment
from ...scenario.saving import save
from ..ctl.client import LOOPBACK
from ..distributed.fleet import LaunchError
from ..distributed.messages import Plan
from ..distributed.tcp import CONTAINER_PORT, Member, TcpFleet
from ..session import WorkerLabel
from ..transport.secret import temporary_secret
from . import composefile, docker
from .composefile import PLUGIN_FOLDER, SECRET_PATH, hand_to_containers

COMPOSE_FILE = "docker-compose.yml"


@contextmanager
def container_fleet(
    services: list[str],
    backend: str,
    protocol: str,
    should_stop: Callable[[], bool],
    tell: Callable[[str], None],
) -> Iterator[TcpFleet]:
    """Start a container for each service. All of them, and their network, are removed after."""
    image, name = docker.image(), f"anabranch-{secrets.token_hex(4)}"
    docker.ensure(image, should_stop, tell)
    with temporary_secret() as secret:
        path, plugin_folder = secret.path.with_name(COMPOSE_FILE), secret.path.with_name("plugin")
        plugin = plugins.copy(protocol, plugin_folder)
        project = composefile.attended(services, image, backend, plugin.name if plugin else None)
        composefile.write(path, project)
        compose = *(docker.compose_command() or ()), "--project-name", name, "--file", str(path)
        try:
            docker.call(*compose, "up", "--detach")
            ids = docker.call(*compose, "ps", "--quiet").split()
            found = json.loads(docker.call("docker", "inspect", *ids))
            by_service = {c["Config"]["Labels"]["com.docker.compose.service"]: c for c in found}
            members = [_member(service, by_service.get(service)) for service in services]
            files = {f"{PLUGIN_FOLDER}/{each.name}": each for each in plugin_folder.glob("*")}
            docker.put(by_service[services[0]]["Id"], files | {SECRET_PATH: secret.path})
            yield TcpFleet("compose", members, secret, _Ended(name).find)
        finally:
            docker.call(*compose, "down", "--timeout", "0", "--remove-orphans", "--volumes")


def _member(service: str, container: dict[str, Any] | None) -> Member:
    published = container and container["NetworkSettings"]["Ports"].get(f"{CONTAINER_PORT}/tcp")
    if not (container and published):
        raise LaunchError(f"The container of {service} ended before the run began.")
    label = WorkerLabel(container=container["Name"].lstrip("/"))
    return Member((LOOPBACK, int(published[0]["HostPort"])), (service, CONTAINER_PORT), label)


class _Ended:
    """Looks for a container that has stopped, though not each time it is asked."""

    def __init__(self, project: str) -> None:
        self._label = f"label=com.docker.compose.project={project}"
        self._due = 0.0

    def find(self) -> str | None:
        if time.monotonic() < self._due:
            return None
        self._due = time.monotonic() + 3
        filters = "--filter", self._label, "--filter", "status=exited"
        ended = docker.call("docker", "ps", "--all", *filters, "--format", "{{.Names}}").split()
        return f"The container {ended[0]} ended before the run began." if ended else None


def write_project(
    experiment: Experiment, folder: Path, plan: Plan, backend: str, options: list[str]
) -> Path:
    """Write a folder in which `docker compose up` runs the experiment. Returns the Compose file.

    The options are those from which the coordinator makes the same plan.
    """
    with claiming(folder, COMPOSE_FILE):
        for name in ("scenario", "results"):
            (folder / name).mkdir()
        save(experiment, folder / "scenario")
        for path in (folder / "results", folder / "scenario", *(folder / "scenario").iterdir()):
            hand_to_containers(path)
        services = composefile.service_names(experiment.blueprint.network, plan)
        project = composefile.standalone(services, docker.image(), backend, options)
        if file := plugins.copy(experiment.blueprint.settings.protocol, folder / "plugin"):
            for path in (folder / "plugin", *(folder / "plugin").rglob("*")):
                hand_to_containers(path)
            composefile.mount_plugin(project, "./plugin", file.name)
        if (
            docker.is_rootless()
        ):  # in a container the caller's files are root's, and its user is not
            (folder / "results").chmod(0o777)
        composefile.write(folder / COMPOSE_FILE, project)
        return folder / COMPOSE_FILE
