import tomllib
from pathlib import Path

from tests.support.process import chargequote


def test_version_names_the_release():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    result = chargequote("--version")
    assert (result.returncode, result.stdout) == (0, f"chargequote {project['version']}\n")
