"""lqla beside PyProximal and SPGL1: python -m tests.benchmarks.peers [FOLDER]

Each peer's parameters are first searched on the true image. Then each method is timed alone, once,
at its best parameters, so the search costs the peers nothing.
"""

import logging
import sys
from itertools import product
from pathlib import Path

from tests.benchmarks import common  # isort: skip (it limits the BLAS threads before NumPy loads)

import numpy as np

import lqla_cli
from lqla_cli import plots
from lqla_cli.files.atomic import write_whole
from lqla_cli.files.reports import encode_json
from tests.benchmarks.rivals import Rivals
from tests.scenes import picture

IMAGES = ("camera", "astronaut", "phantom")
RATIOS = (0.15, 0.4)
NOISES = ("gaussian", "gmm", "sas", "spikes")
KEYS = list(product(IMAGES, RATIOS, NOISES))
EXACT = 80
"""A PSNR above this only measures rounding, and would swamp a mean."""
PRIORS = ("wavelet", "cycle-spin", "haar-dct", "nonlocal")
PEERS = ("SPGL1", "PyProximal ℓ1", "PyProximal ℓ½", "PyProximal TV")
METHODS = (*PEERS, *(f"lqla {prior}" for prior in PRIORS))

logging.getLogger("spgl1").setLevel(logging.ERROR)


def problem(name, ratio, noise):
    image = picture(name)
    clean = lqla_cli.measure(image, ratio=ratio, seed=1)
    noisy = lqla_cli.corrupt(clean, noise=noise, seed=1)
    return image, noisy, np.linalg.norm(noisy.y - clean.y)


def climb(quality, start, factor):
    """The best of start × factor^k, found by walking uphill, and its quality."""
    known = {}

    def at(k):
        return known[k] if k in known else known.setdefault(k, quality(start * factor**k))

    k = 0
    while abs(k) < 8 and at(better := max((k - 1, k + 1), key=at)) > at(k) + 0.02:
        k = better
    return start * factor**k, at(k)


def best_parameters(*key):
    image, measurements, noise_norm = problem(*key)
    rivals = Rivals(measurements)

    def psnr(x):
        return lqla_cli.score(image, rivals.image(x)).psnr_db

    sigma, _ = climb(lambda sigma: psnr(rivals.spgl1(sigma)), noise_norm, 1.15)
    mu, _ = climb(lambda mu: psnr(rivals.l1(mu)), 0.7 * key[1] ** 0.5, 1.5)
    start = rivals.l1(mu)
    half, _ = climb(lambda mu: psnr(rivals.half(mu, 5e-5, start)), 0.03 * key[1] ** 0.5, 1.6)
    step = max((5e-5, 3e-4), key=lambda step: psnr(rivals.half(half, step, start)))
    flat, _ = climb(lambda mu: psnr(rivals.total_variation(mu)), 0.4 * key[1] ** 0.5, 1.5)
    return {"sigma": sigma, "mu": mu, "half_mu": half, "half_step": step, "tv_mu": flat}


def contest(key, best):
    image, measurements, _ = problem(*key)
    rivals = Rivals(measurements)
    first, start = common.timed(rivals.l1, best["mu"])
    second, refined = common.timed(rivals.half, best["half_mu"], best["half_step"], start)
    runs = [common.timed(rivals.spgl1, best["sigma"]), (first, start), (first + second, refined)]
    runs.append(common.timed(rivals.total_variation, best["tv_mu"]))
    runs = [(seconds, rivals.image(x)) for seconds, x in runs]
    for prior in PRIORS:
        seconds, recovery = common.timed(lqla_cli.recover, measurements, prior=prior)
        runs.append((seconds, recovery.image))
    return [(lqla_cli.score(image, result).psnr_db, seconds) for seconds, result in runs]


def draw(results):
    figure, (panels,) = plots.new_figure(1, len(NOISES), (3.3, 4))
    means = results.reshape(len(IMAGES), len(RATIOS), len(NOISES), len(METHODS), 2).mean(axis=0)
    for k, (panel, noise) in enumerate(zip(panels, NOISES, strict=True)):
        for j, method in enumerate(METHODS):
            psnr, seconds = means[:, k, j].T
            (line,) = panel.plot(seconds, psnr, lw=1, label=method)
            panel.scatter(
                seconds,
                psnr,
                140 * np.array(RATIOS),
                color=line.get_color(),
                marker="so"[j >= len(PEERS)],
            )
        panel.set(title=noise, xlabel="Seconds", xscale="log")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Mean PSNR in dB")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle(
        "Markers grow with the ratio: "
        f"{', '.join(map(str, RATIOS))}. Peers are tuned on the true image."
    )
    return plots.encode_figure(figure)


def measure_all():
    parameters = common.side_by_side(best_parameters, KEYS)
    for prior in PRIORS:  # compile before the clock runs
        lqla_cli.recover(problem(*KEYS[0])[1], prior=prior)
    return parameters, np.array(list(map(contest, KEYS, parameters)))


def report(parameters, results, folder):
    results[..., 0] = np.minimum(results[..., 0], EXACT)
    photographs = np.array([key[0] != "phantom" for key in KEYS])
    groups = {noise: photographs & [key[2] == noise for key in KEYS] for noise in NOISES}
    groups |= {"**photographs**": photographs, "**phantom**": ~photographs}
    rows = [[name, *results[chosen, :, 0].mean(axis=0)] for name, chosen in groups.items()]
    rows.append(["median seconds", *(f"{t:.2f}" for t in np.median(results[..., 1], axis=0))])
    common.table(["Mean PSNR", *METHODS], rows)
    losses = [
        [
            METHODS[j],
            "{}, ratio {}, {}".format(*key),
            psnr[j],
            PEERS[psnr[: len(PEERS)].argmax()],
            psnr[: len(PEERS)].max(),
        ]
        for j in range(len(PEERS), len(METHODS))
        for key, psnr in zip(KEYS, results[..., 0], strict=True)
        if psnr[j] < psnr[: len(PEERS)].max()
    ]
    common.table(["Loses", "Case", "PSNR", "To", "Its PSNR"], losses)
    numbers = [
        {
            "case": key,
            "peer_parameters": best,
            "psnr_db_and_seconds": dict(zip(METHODS, result, strict=True)),
        }
        for key, best, result in zip(KEYS, parameters, results, strict=True)
    ]
    write_whole({folder / "peers.png": draw(results), folder / "peers.json": encode_json(numbers)})


if __name__ == "__main__":
    common.hardware()
    report(*measure_all(), Path(sys.argv[1] if sys.argv[1:] else "lqla-figures"))
