"""Time and memory, as ratios: python -m tests.benchmarks.speed

A job and its yardstick take turns, so that a machine's changing speed cancels. Each figure is the
median of those ratios.
"""

import compileall
import math
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.benchmarks import common  # isort: skip (it limits the BLAS threads before NumPy loads)

import numpy as np
import scipy.fft

import lqla_cli
from tests.benchmarks.rivals import Rivals
from tests.scenes import picture

INSTRUMENTS = ("hadamard", "fourier", "gaussian")


def dct_pair(n):
    x = np.random.default_rng(0).random(n, np.float32)

    def pair():
        return scipy.fft.idct(scipy.fft.dct(x, norm="ortho"), norm="ortho")

    return np.median([common.timed(pair)[0] for _ in range(9)])


def ratio(job, yardstick, rounds=5):
    """The median ratio, and the job's median seconds."""
    job(), yardstick()
    times = np.array([(job(), yardstick()) for _ in range(rounds)])
    return np.median(times[:, 0] / times[:, 1]), f"{np.median(times[:, 0]):.2f} s"


def main(folder):
    def measured(shape, name="astronaut", operator="dct"):
        share = 0.4 if operator == "dct" else 0.25
        image = picture(name, shape)
        return lqla_cli.corrupt(lqla_cli.measure(image, operator=operator, ratio=share))

    def command(shape, *options, name="astronaut", operator="dct"):
        path = folder / f"{name}-{operator}-{shape[0]}.npz"
        lqla_cli.save(measured(shape, name, operator), path)
        return [*common.LQLA, "recover", path, "-o", folder / "out.png", "--quiet", *options]

    def whole(arguments):
        return lambda: common.process(arguments)[0]

    def inside(function, *arguments, **options):
        return lambda: common.timed(function, *arguments, **options)[0]

    def row(job, result, unit, target, scale=float):
        rows.append(
            [
                job,
                result[1],
                f"{scale(result[0]):.{4 if scale(result[0]) > 999 else 3}g} {unit}",
                target,
            ]
        )

    common.hardware()
    compileall.compile_dir(Path(lqla_cli.__file__).parent, quiet=1)  # as installing does
    rows, small = [], measured((256, 256))
    imports = whole([sys.executable, "-c", "import scipy.fft, PIL.Image"])
    row(
        "`--help`",
        ratio(whole([*common.LQLA, "--help"]), imports),
        "× importing SciPy's FFT and Pillow",
        "",
    )
    row(
        "Default, 256×256, whole process",
        ratio(whole(command((256, 256))), imports),
        "× that import",
        "≤ 3.5",
    )
    for name in ("astronaut", "phantom"):
        job = whole(command((1024, 1024), name=name))
        row(
            f"Default, 1024×1024 {name}, whole process",
            ratio(job, partial(dct_pair, 1024**2)),
            "DCT pairs",
            "≤ 100",
        )
    for operator in INSTRUMENTS:
        job = whole(command((1024, 1024), operator=operator))
        result = ratio(job, partial(dct_pair, 1024**2))
        row(f"The astronaut with `{operator}`", result, "DCT pairs", "≤ 130")
    job = whole(command((256, 256), "--prior", "nonlocal"))
    row(
        "`nonlocal`, 256×256, whole process",
        ratio(job, partial(dct_pair, 256**2)),
        "DCT pairs",
        "≤ 5000",
    )
    peer = inside(Rivals(small).l1, 0.4)
    for label, prior, target in (("Default", None, 8), ("`wavelet`", "wavelet", 20)):
        result = ratio(inside(lqla_cli.recover, small, prior=prior), peer)
        row(
            f"{label}, 256×256, in process",
            result,
            "× as fast as PyProximal",
            f"≥ {target}",
            lambda r: 1 / r,
        )
    for label, jobs in (
        ("whole process", [whole(command(shape)) for shape in ((509, 503), (512, 512))]),
        (
            "in process",
            [inside(lqla_cli.recover, measured(shape)) for shape in ((509, 503), (512, 512))],
        ),
    ):
        row(
            f"Default, 509×503, {label}",
            ratio(*jobs, 9),
            "× the cost a pixel of 512×512",
            "≤ 1.5",
            lambda r: r * 512**2 / (509 * 503),
        )
    large, growth = command((3072, 3072)), 9 * math.log(3072) / math.log(1024)
    row(
        "Default, 3072×3072, whole process",
        ratio(whole(large), whole(command((1024, 1024))), 2),
        "× 1024×1024",
        f"n log n is {growth:.1f}",
    )
    for operator, side in (
        ("dct", 3072),
        ("fourier", 3072),
        ("gaussian", 3072),
        ("hadamard", 4096),
    ):
        peak = common.process(command((side, side), operator=operator))[1] / side**2
        rows.append(
            [f"`{operator}`, {side}×{side}, peak memory", "", f"{peak:.0f} bytes a pixel", "≤ 100"]
        )
    demo, cold = (
        [*common.LQLA, "demo", "--quiet", "-o", folder / "demo"],
        {"LQLA_CACHE_DIR": str(folder)},
    )
    first, second = (common.process(demo, env=os.environ | cold)[0] for _ in range(2))
    rows.append(["The first `demo`", f"{first:.2f} s", f"{first / second:.1f} × the second", ""])
    common.table(["Job", "Time", "Measured", "Target"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
