"""The priors on photographs, targets and brains: python -m tests.benchmarks.priors [SECTION ...]

The sections are network, photographs and flat. `network` has the matrix and the mask of
ISTA-Net+'s benchmarks, and is passed over without ../shared.
"""

import sys
from functools import cache
from itertools import product

from tests.benchmarks import common  # isort: skip (it limits the BLAS threads before NumPy loads)

import numpy as np
import scipy.io

import lqla_cli
from tests import scenes
from tests.benchmarks.trust import OPERATORS, draws, targets
from tests.helpers import SHARED, psnr
from tests.scenes import picture

PHOTOGRAPHS = ("camera", "astronaut", "coins", "brick", "chelsea", "coffee", "rocket", "moon")
PHOTOGRAPHS += ("immunohistochemistry", "text", "gravel", "retina")
PRIORS = ("cycle-spin", "haar-dct", "nonlocal")


@cache
def published(name):
    arrays = scipy.io.loadmat(SHARED / "benchmark" / f"{name}.mat")
    return next(value for key, value in arrays.items() if not key.startswith("_"))


def brain(number):
    """A slice, and its spectrum under the radial mask."""
    image = lqla_cli.read_image(SHARED / "benchmark" / f"brain_{number:02}.png")
    rows = np.flatnonzero(published("radial_mask"))
    y = np.fft.fft2(image / 255, norm="ortho").ravel()[rows]
    return image, lqla_cli.from_arrays(
        y,
        shape=image.shape,
        operator="fourier",
        rows=rows,
        real=True,
        centred=False,
        origin="corner",
    )


def blocks(name):
    """A photograph, and 109 measurements of each of its 33×33 blocks."""
    image, matrix = picture(name, (264, 264)), published("block_matrix")
    y = (image / 255).reshape(8, 33, 8, 33).swapaxes(1, 2).reshape(64, -1) @ matrix.T
    return image, lqla_cli.from_arrays(y, shape=image.shape, matrix=matrix, block="33x33")


def simulated(name, operator, ratio, deviation):
    image = targets()[name] if name in targets() else picture(name)
    measurements = lqla_cli.measure(image, operator=operator, ratio=ratio, seed=1)
    return image, scenes.noisy(measurements, draws(name, operator), deviation)


def scores(make, *case):
    image, measurements = make(*case)
    return [min(psnr(image, measurements, prior=prior), 80) for prior in PRIORS]


def summary(label, make, cases, cap=80):
    """Each prior's mean, and in brackets its least gain over the first."""
    found = np.minimum(common.side_by_side(scores, [(make, *case) for case in cases]), cap)
    least = (found - found[:, :1]).min(axis=0)
    cells = [f"{own.mean():.2f} ({gain:+.1f})" for own, gain in zip(found.T, least, strict=True)]
    return [label, f"{found[:, 0].mean():.2f}", *cells[1:]]


def network():
    if SHARED.is_dir():
        rows = [
            summary("Blocks, ratio 0.1", blocks, product(PHOTOGRAPHS)),
            summary("Brains, ratio 0.2", brain, product(range(1, 47, 5))),
        ]
        common.table(["Benchmark", *PRIORS], rows)


def by_operator(label, names, cap):
    """The ratios and the noises take turns."""
    rows = []
    for shift, operator in enumerate(OPERATORS):
        turns = enumerate(names, shift)
        cases = [(name, operator, (0.1, 0.25, 0.4)[k % 3], (0, 0.01)[k % 2]) for k, name in turns]
        rows.append(summary(operator, simulated, cases, cap))
    common.table([label, *PRIORS], rows)


def photographs():
    by_operator("Photographs", PHOTOGRAPHS, 80)


def flat():
    by_operator("Targets", ["phantom", *targets()], 60)


if __name__ == "__main__":
    for section in (network, photographs, flat):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
