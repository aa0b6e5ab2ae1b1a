"""Work that cannot fit is refused before it starts, and work that fits never is."""

import os
import sys
from dataclasses import replace

import numpy as np
import pytest

import lqla_cli
from lqla_cli import memory
from lqla_cli.files.measurement_file import decode_measurements
from lqla_cli.sensing.sampling import Plan
from lqla_cli.steps import needs
from tests.helpers import peak_of, run_process

pytestmark = pytest.mark.filterwarnings("ignore::lqla_cli.LqlaWarning")


@pytest.mark.parametrize(
    "plan",
    [
        {"ratio": 0.02},
        {"ratio": 1},
        {"operator": "hadamard", "ratio": 0.02},
        {"operator": "hadamard"},
        {"operator": "fourier", "sampling": "lines"},
        {"operator": "fourier", "coils": 4},
        {"operator": "gaussian"},
        {"operator": "bernoulli"},
    ],
    ids=str,
)
def test_no_estimate_is_above_what_the_work_takes(plan, camera):
    for image in [camera] + [np.dstack([camera] * 3)] * ("coils" not in plan):
        peak, measurements = peak_of(lqla_cli.measure, image, **plan)
        assert max(needs.to_measure(Plan(**plan), camera.shape, image.size // camera.size)) <= peak
        peak, _ = peak_of(lqla_cli.recover, measurements, method="linear", max_iter=2)
        assert max(needs.to_recover(measurements, "linear")) <= peak


@pytest.mark.parametrize("ratio", [0.02, 0.4])
def test_nor_is_that_of_the_default_method(ratio, camera):
    measurements = lqla_cli.measure(camera, ratio=ratio)
    peak, _ = peak_of(lqla_cli.recover, measurements, prior="wavelet", max_iter=2)
    assert max(needs.to_recover(measurements, "lqla")) <= peak


def test_a_recovery_too_large_is_refused_with_its_size(lqla, tiny, monkeypatch):
    monkeypatch.setenv("LQLA_MEMORY_GB", "3")
    lqla_cli.save(replace(lqla_cli.measure(tiny), shape=(12000, 12000)), "big.npz")
    peak, result = peak_of(lqla, "recover big.npz -o a.png", status=1)
    assert "12000x12000 image needs at least 5.8 GB of memory" in result.stderr
    assert "room for 3.0 GB" in result.stderr and "--jobs" not in result.stderr
    assert peak < 50e6 and os.listdir() == ["big.npz"]


def test_an_image_too_large_is_refused_before_it_is_widened(monkeypatch):
    monkeypatch.setenv("LQLA_MEMORY_GB", "0.1")
    with pytest.raises(
        lqla_cli.LqlaError, match="measuring a 2000x2000 image needs at least 148 MB"
    ):
        lqla_cli.measure(np.zeros((2000, 2000), np.uint8))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_limit_of_the_shell_is_seen(lqla, small):
    import resource

    lqla_cli.write_image(small, "a.png")
    done = run_process(
        "measure a.png -o a.npz --operator gaussian --block 128x128",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3_000_000 << 10,) * 2),
        text=True,
    )
    assert done.returncode == 1 and "128x128 blocks needs at least 3.2 GB" in done.stderr
    assert "--block" in done.stderr and "--jobs" not in done.stderr


def test_fewer_jobs_are_suggested_only_among_several():
    assert memory.shortage(MemoryError("8 GiB")) == "not enough memory (8 GiB)"
    with memory.shared_by(2):
        assert memory.shortage(MemoryError()) == "not enough memory; try fewer --jobs"


@pytest.mark.parametrize("given", ["much", "0", "nan"])
def test_a_bad_amount_is_named(given, monkeypatch):
    monkeypatch.setenv("LQLA_MEMORY_GB", given)
    with pytest.raises(lqla_cli.LqlaError, match="LQLA_MEMORY_GB must be a number above 0"):
        memory.capacity()


def test_a_job_reads_large_arrays_in_place_and_load_copies_them(tiny, tmp_path, monkeypatch):
    monkeypatch.setattr("lqla_cli.files.npy._WORTH_A_VIEW", 256)
    measurements, path = lqla_cli.measure(tiny, operator="fourier"), tmp_path / "in.npz"
    lqla_cli.save(measurements, path)
    viewed = decode_measurements(path.read_bytes())
    assert not viewed.y.flags.writeable and lqla_cli.load(path).y.flags.writeable
    assert np.array_equal(lqla_cli.recover(viewed).image, lqla_cli.recover(measurements).image)
