import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failed emulation can take minutes
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture
def reference():
    """Reads a file of independently computed values, kept beside the checkout."""

    def read(name):
        path = ROOT.parent / "shared" / "reference" / name
        if not path.exists():
            pytest.skip(f"the reference values in {name} are not beside this checkout")
        return json.loads(path.read_text())

    return read


@pytest.fixture
def cli(tmp_path):
    """Runs the command in a process of its own, in a scratch folder."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "anabranch", *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=600, **options
        )
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run
