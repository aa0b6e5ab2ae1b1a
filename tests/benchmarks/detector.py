"""What a detector's flaws cost: python -m tests.benchmarks.detector"""

from itertools import product

from tests.benchmarks import common  # isort: skip (it limits the BLAS threads before NumPy loads)

import numpy as np

from lqla_cli import measure, recover
from lqla_cli.sensing.hadamard import ORDERINGS
from tests import detectors, scenes
from tests.drawn import drawn
from tests.scenes import picture

SCENES = ("camera", "astronaut", "coins", "phantom")
FLAWS = (*detectors.FLAWS, "known lag")


def qualities(camera, name):
    scene = picture(name, (64, 64)) / 255
    return [
        detectors.psnr_at_best_gain(scene, recover(detectors.recorded(scene, camera, flaw)).image)
        if camera == "pairs" or flaw != "unequal gain"
        else np.nan
        for flaw in FLAWS
    ]


def flaws():
    """The clean PSNR, and each flaw's mean and worst loss from it."""
    found = common.side_by_side(qualities, list(product(detectors.CAMERAS, SCENES)))
    rows = []
    for camera, own in zip(detectors.CAMERAS, np.split(np.array(found), 4), strict=True):
        losses = (own[:, :1] - own[:, 1:]).T
        cells = ["" if np.isnan(e).any() else f"{e.mean():.1f} ({e.max():.1f})" for e in losses]
        rows.append([camera, own[:, 0].mean(), *cells])
    common.table(["Patterns", *FLAWS], rows)


def target_quality(number, camera, flaw):
    """`camera` is one of `CAMERAS`, or the ratio of one that records patterns of ±1."""
    image = drawn(number, 64)[1]
    if camera in detectors.CAMERAS:
        recording = detectors.recorded(image / 255, camera, flaw)
    else:
        ordering = ORDERINGS[number // 12 % len(ORDERINGS)]
        recording = detectors.differences(image, ordering, camera, flaw, scenes.draws(number))
    return min(detectors.psnr_at_best_gain(image / 255, recover(recording).image), 40)


def flaws_on_targets():
    """The mean and worst loss, and how many are over 4 dB, on targets that nothing was tuned on."""
    numbers, rows = range(1000, 1036), []
    for camera in ("pairs", "unpaired", 1, 0.25):
        flaws = ("clean", "lag", "drift") if camera in detectors.CAMERAS else ("clean", "lag")
        found = common.side_by_side(target_quality, list(product(numbers, [camera], flaws)))
        clean, *flawed = np.reshape(found, (len(numbers), -1)).T
        losses = (clean - flawed).clip(0)
        cells = [f"{e.mean():.1f} ({e.max():.1f}), {sum(e > 4)}" for e in losses]
        rows.append([str(camera), *cells, ""][:3])
    common.table(["Targets", "lag", "drift"], rows)


def flaws_in_clean(name, ordering, ratio, deviation):
    """Whether any was reported."""
    scene = targets()[name]
    clean = measure(scene, operator="hadamard", ordering=ordering, ratio=ratio, seed=1)
    noisy = scenes.noisy(clean, np.random.default_rng(0), deviation)
    return "detector_lag" in recover(noisy).report


def targets():
    found = scenes.targets(64) | scenes.regular(64)
    stars = found["points"] // 4
    stars[0, 0] = 255
    return found | {"corner star": stars}


def harm():
    cases = list(product(targets(), ORDERINGS, (0.25, 1), (0, 0.01)))
    found = common.side_by_side(flaws_in_clean, cases)
    wrong = [case for case, flawed in zip(cases, found, strict=True) if flawed]
    print(f"Flaws were found in {len(wrong)} of {len(cases)} clean test targets:", wrong)


if __name__ == "__main__":
    common.hardware()
    flaws()
    flaws_on_targets()
    harm()
