"""docker/compose.yaml as the real Compose reads it. This needs no Docker engine."""

import json
import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def compose_config(token):
    """Without a separate docker-compose, such as conda-forge's, Docker's plugin serves."""
    program = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    command = [*program, "--file", ROOT / "docker/compose.yaml", "config", "--format", "json"]
    return subprocess.run(command, env=os.environ | {"RAY_AUTH_TOKEN": token}, capture_output=True, text=True)


def test_compose_accepts_the_file_and_gives_both_services_the_token():
    done = compose_config("made-up")
    assert (done.returncode, done.stderr) == (0, "")
    config = json.loads(done.stdout)
    assert config["networks"]["default"]["internal"]
    assert config["services"].keys() == {"head", "worker"}
    for service in config["services"].values():
        assert service["environment"] == {"RAY_AUTH_TOKEN": "made-up"}
        assert "ports" not in service
    build = config["services"]["head"]["build"]
    assert Path(build["context"], build["dockerfile"]) == ROOT / "docker/Dockerfile"


def test_compose_refuses_to_go_on_without_a_token():
    done = compose_config("")
    assert done.returncode != 0
    assert "set it to a long random text" in done.stderr
