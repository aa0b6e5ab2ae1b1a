import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import settings

import lqla_cli
from lqla_cli.commands.main import cli
from lqla_cli.files.samples import sample_path
from tests.helpers import SHARED, load_case

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party test data, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("the third-party test data in ../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def case(shared):
    """An image and its fixed measurements, by a name such as mri_sas."""

    return load_case


@pytest.fixture(scope="session")
def camera():
    return lqla_cli.read_image(sample_path("camera"))


@pytest.fixture(scope="session")
def small(camera):
    """The photograph at 128×128."""
    return camera.reshape(128, 2, 128, 2).mean(axis=(1, 3)).round().astype(np.uint8)


@pytest.fixture(scope="session")
def tiny(small):
    """The photograph at 64×64."""
    return small.reshape(64, 2, 64, 2).mean(axis=(1, 3)).round().astype(np.uint8)


@pytest.fixture(scope="session")
def colour():
    return lqla_cli.read_image(sample_path("chelsea"))[20:116, 60:156]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def lqla(tmp_path, monkeypatch):
    """Runs a command line in an empty directory, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, *paths, status=0, stdin=None):
        arguments = [*line.split(), *map(str, paths)]
        result = CliRunner().invoke(cli, arguments, input=stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def measured(lqla, tiny):
    """photo.png and its corrupted measurements meas.npz, in the commands' directory."""
    lqla_cli.write_image(tiny, "photo.png")
    lqla_cli.save(lqla_cli.corrupt(lqla_cli.measure(tiny)), "meas.npz")
