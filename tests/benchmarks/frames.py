"""Stacks of a single-pixel camera: python -m tests.benchmarks.frames [gains] [speed]"""

import compileall
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from tests.benchmarks import common  # isort: skip (it limits the BLAS threads before NumPy loads)

import numpy as np

import lqla_cli
from tests.scenes import picture


def recorded(frames, ratio, deviation):
    rng = np.random.default_rng(0)
    first = lqla_cli.measure(frames[0], operator="hadamard", ratio=ratio)
    y = first.design.measure(frames, first.rows)
    y += rng.normal(0, deviation, y.shape)
    return lqla_cli.Stack(len(y), lambda index: replace(first, y=y[index], scale=1.0))


def stacks():
    """The first of the bands is the dimmest, at a twentieth of the brightest."""
    places, (i, j) = np.linspace(0, 1, 12)[:, None], np.indices((64, 64))
    mixtures = np.exp(-(((places - [0.8, 0.5, 0.2]) / 0.25) ** 2))
    mixtures *= np.exp(-(((places - 0.6) / 0.35) ** 2)) / mixtures.sum(axis=1, keepdims=True)
    camera, wide = (picture("camera", (side, side)) / 255 for side in (64, 96))
    names = ("camera", "coins", "moon", "text", "brick", "astronaut", "phantom", "page")
    return {
        "Twelve bands": np.einsum(
            "kc,ijc->kij", mixtures, picture("astronaut", (64, 64), True) / 255
        ),
        "A moving spot": [
            np.where(np.hypot(i - 20, j - 8 - 6 * k) < 3, 0.1, camera) for k in range(8)
        ],
        "A panning camera": [wide[k : k + 64, :64] for k in range(8)],
        "Unrelated": [picture(name, (64, 64)) / 255 for name in names],
    }


def gain(name, ratio, deviation):
    frames = np.array(stacks()[name])
    together, apart = (
        ((lqla_cli.recover(recorded(frames, ratio, deviation), apart=k).image - frames) ** 2)
        for k in (False, True)
    )
    found = 10 * np.log10(apart.mean(axis=(1, 2)) / together.mean(axis=(1, 2)))
    return name, ratio, found[0], found.mean(), found.min()


def gains():
    calls = [(name, *own) for name in stacks() for own in ((0.4, 0.02), (1, 0.05))]
    common.table(["Frames", "Ratio", "First", "Mean", "Least"], common.side_by_side(gain, calls))


def speed():
    """A thousand crops of 32×32, beside a thousand times the mean of ten commands."""
    camera, rng = picture("camera") / 255, np.random.default_rng(0)
    crops = [camera[i : i + 64 : 2, j : j + 64 : 2] for i, j in rng.integers(190, size=(1000, 2))]
    stack = recorded(np.array(crops), 1, 0.02)

    def seconds(measurements):
        with tempfile.TemporaryDirectory() as folder:
            lqla_cli.save(measurements, Path(folder) / "in.npz")
            line = [*common.LQLA, "recover", "in.npz", "-o", "out.npy", "--quiet"]
            return common.process(line, cwd=folder)[0]

    compileall.compile_dir(Path(lqla_cli.__file__).parent, quiet=1)  # as installing does
    one, whole = np.mean([seconds(stack[k]) for k in range(11)][1:]), seconds(stack)
    row = [f"{value:.3g}" for value in (one, whole, whole / one / 1000)]
    common.table(["One command", "The stack", "Ratio"], [row])


if __name__ == "__main__":
    common.hardware()
    for section in (gains, speed):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
