"""Picture quality: python -m tests.benchmarks.quality [SECTION ...]

The sections are cases, ratios, colour, mu, sigpy, camera, cross_validation and paper. Those that
need ../shared are passed over without it.
"""

import sys
from dataclasses import replace
from itertools import product

from tests.benchmarks import common  # isort: skip (it limits the BLAS threads before NumPy loads)

import numpy as np
import scipy.io

import lqla_cli
from lqla_cli import corrupt, measure, recover
from lqla_cli.sensing.matrix import Matrix
from tests.benchmarks.peers import PRIORS, climb
from tests.benchmarks.priors import PHOTOGRAPHS
from tests.benchmarks.rivals import sigpy_l1_wavelet
from tests.helpers import CASES, SHARED, load_case, psnr
from tests.scenes import picture

GREY = ("camera", "astronaut", "coins", "brick", "cell", "phantom")


def grid(function, *axes):
    """`function` over every combination, as an array with one axis for each."""
    values = np.array(common.side_by_side(function, product(*axes)))
    return values.reshape(*map(len, axes), *values.shape[1:])


def labelled(labels, values):
    return [[label, *row] for label, row in zip(labels, values, strict=True)]


def on_case(prior, name):
    return psnr(*load_case(name), prior=prior)


def cases():
    common.table(["Prior", *CASES], labelled(PRIORS, grid(on_case, PRIORS, CASES)))


def at_ratio(name, ratio):
    image = picture(name)
    return psnr(image, corrupt(measure(image, ratio=ratio)))


def ratios():
    values = (0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1)
    common.table(["Ratio", *map(str, values)], labelled(GREY, grid(at_ratio, GREY, values)))


def colour_gain(prior, noise, name):
    image = picture(name, colour=True)
    measurements = corrupt(measure(image), noise=noise) if noise != "none" else measure(image)
    alone = np.dstack(
        [recover(replace(measurements, y=y), prior=prior).image for y in measurements.y]
    )
    return psnr(image, measurements, prior=prior) - lqla_cli.score(image, alone).psnr_db


def colour():
    noises = ("none", "gaussian", "gmm", "sas", "spikes")
    gains = grid(colour_gain, PRIORS, noises, ("astronaut", "chelsea", "coffee"))
    cells = [[f"{g.mean():+.1f} ({g.min():+.1f})" for g in row] for row in gains]
    common.table(["Mean (least) gain in dB", *noises], labelled(PRIORS, cells))


def through(name, operator, sampling, noise):
    image = picture(name)
    measurements = measure(image, operator=operator, sampling=sampling, ratio=0.25)
    if noise == "gmm":
        return image, corrupt(measurements)
    measurements = corrupt(measurements, noise="gaussian", snr=30)
    return image, corrupt(measurements, noise="spikes", fraction=0.02 * (noise == "spikes"))


def behind_best_mu(design, noise, name):
    image, measurements = through(name, *design, noise)
    result = recover(measurements)
    best = max(
        psnr(image, measurements, mu=result.report["mu"] * 2.0**k) for k in (-4, -2, -1, 0, 1, 2, 4)
    )
    return best - lqla_cli.score(image, result.image).psnr_db


def mu():
    designs = [("hadamard", s) for s in ("variable-density", "low-frequency", "scrambled")]
    designs += [("fourier", s) for s in ("variable-density", "lines")]
    noises = ("gaussian", "gmm", "spikes")
    gaps = grid(behind_best_mu, designs, noises, GREY)
    cells = [[f"{g.mean():.1f} ({g.max():.1f}, {GREY[g.argmax()]})" for g in row] for row in gaps]
    common.table(
        ["Mean (worst) dB behind the best μ", *noises], labelled(map(", ".join, designs), cells)
    )


def beside_sigpy(sampling, noise, name):
    image, measurements = through(name, "fourier", sampling, noise)
    _, theirs = climb(
        lambda weight: lqla_cli.score(image, sigpy_l1_wavelet(measurements, weight)).psnr_db,
        0.03 if noise == "gaussian" else 0.5,
        2,
    )
    return theirs, psnr(image, measurements)


def sigpy():
    samplings, noises = ("variable-density", "lines"), ("gaussian", "spikes")
    results = grid(beside_sigpy, samplings, noises, GREY).reshape(4, len(GREY), 2)
    rows = [[*pairs.mean(axis=0), np.diff(pairs).min()] for pairs in results]
    common.table(
        ["Fourier", "SigPy", "lqla", "Least lead"],
        labelled(map(", ".join, product(samplings, noises)), rows),
    )


def prediction_error(prior, fraction):
    y = scipy.io.loadmat(SHARED / "camera" / "cameraman.mat")["y"]
    matrix = np.load(SHARED / "camera" / "matrix.npy")
    first = lqla_cli.Measurements(
        y[:, :100].ravel(), np.arange(6400), 1.0, (264, 264), Matrix(matrix[:100], (33, 33))
    )
    image = recover(corrupt(first, noise="spikes", fraction=fraction), prior=prior).image
    predicted = Matrix(matrix[100:], (33, 33)).measure(image[None], np.arange(64 * 9))
    return f"{np.linalg.norm(predicted - y[:, 100:].ravel()) / np.linalg.norm(y[:, 100:]):.3f}"


def camera():
    common.table(
        ["Relative error", "As recorded", "5% spikes"],
        labelled(PRIORS, grid(prediction_error, PRIORS, (0, 0.05))),
    )


def validated(method, name):
    image, measurements = load_case(name)
    result = recover(measurements, method=method)
    _, best = climb(
        lambda mu: psnr(image, measurements, method=method, mu=mu), result.report["mu"], 1.15
    )
    return f"{lqla_cli.score(image, result.image).psnr_db:.1f} ({best:.1f})"


def cross_validation():
    methods = ("lqla-paper", "yall1", "l1ls", "lqls")
    common.table(
        ["Cross-validated (best)", *CASES],
        labelled(methods, grid(validated, methods, CASES)),
    )


def lead_over_paper(name, noise):
    image = picture(name)
    measurements = corrupt(measure(image), noise=noise)
    _, best = climb(lambda mu: psnr(image, measurements, method="lqla-paper", mu=mu), 0.03, 1.3)
    return psnr(image, measurements, prior="wavelet") - best


def paper():
    noises = ("gmm", "sas")
    leads = grid(lead_over_paper, PHOTOGRAPHS, noises).T
    rows = [[own.mean(), own.min()] for own in leads]
    common.table(["Lead of `wavelet`", "Mean", "Least"], labelled(noises, rows))


if __name__ == "__main__":
    for section in (cases, ratios, colour, mu, sigpy, camera, cross_validation, paper):
        wanted = section.__name__ in sys.argv[1:] or not sys.argv[1:]
        if wanted and (SHARED.is_dir() or section not in (cases, camera, cross_validation)):
            section()
