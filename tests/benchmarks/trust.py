"""Scenes × operators × faults: python -m tests.benchmarks.trust [SECTION ...]

The sections are harm, odd, few, faults, unseen, small, dark, lapses, patterns, scans, noisy and
steadiness. The scenes of ../shared are among the targets where they are present, and `scans` and
`noisy` need them.
"""

import sys
import warnings
from dataclasses import replace
from functools import cache
from itertools import cycle, product

from tests.benchmarks import common  # isort: skip (it limits the BLAS threads before NumPy loads)

import numpy as np
import scipy.io

import lqla_cli
from lqla_cli import corrupt, measure, recover
from lqla_cli.instruments.assemble import assemble
from lqla_cli.instruments.recording import Recording
from tests import matrices, oddities, recordings, scenes
from tests.drawn import drawn
from tests.helpers import SHARED, psnr
from tests.scenes import draws, picture

PHOTOGRAPHS = ("camera", "astronaut", "coins", "brick", "cell", "moon", "chelsea", "coffee")
OPERATORS = ("dct", "hadamard", "fourier", "gaussian")
RATIOS = (0.1, 0.25, 0.5, 1)
SMALL = ((32, 0.5), (32, 1), (64, 0.25))


@cache
def targets():
    shared = sorted((SHARED / "scenes").glob("*.png"))
    return scenes.targets() | {path.stem: lqla_cli.read_image(path) for path in shared}


@cache
def untuned(side=128):
    """Tune on other numbers, so that these stay a fair test."""
    return dict(drawn(number, side) for number in range(1000, 1036))


def scene(name, side=None):
    """Unless told, a photograph has a side of 256, and a target of 128."""
    if name in PHOTOGRAPHS:
        return picture(name, (side or 256,) * 2)
    return targets()[name] if name in targets() else untuned(side or 128)[name]


def behind_linear(name, operator, ratio, deviation, prior):
    image = scene(name, 128)
    measurements = measure(image, operator=operator, ratio=ratio, seed=1)
    measurements = scenes.noisy(measurements, draws(name, operator), deviation)
    linear = lqla_cli.score(image, recover(measurements, method="linear").image.clip(0, 1)).psnr_db
    return min(linear, 40) - min(psnr(image, measurements, prior=prior), 40)


def harm():
    """Every scene, operator and ratio. The noises and the priors take turns."""
    deviations = (0, 0.01, 0, 0.05, 0)
    priors = (None, "wavelet", None, "cycle-spin", "nonlocal", "wavelet", None)
    cases = [
        (*case, deviations[k % 5], priors[k % 7])
        for k, case in enumerate(product([*PHOTOGRAPHS, *targets()], OPERATORS, RATIOS))
    ]
    gaps = dict(zip(cases, common.side_by_side(behind_linear, cases), strict=True))
    rows = []
    for operator in OPERATORS:
        own = [gap for case, gap in gaps.items() if case[1] == operator]
        rows.append([operator, len(own), -np.mean(own), sum(gap > 1 for gap in own), max(own)])
    common.table(["Operator", "Cases", "Mean gain", "Over 1 dB behind", "Most behind"], rows)
    print("Over 1 dB behind:", {case: round(gap, 1) for case, gap in gaps.items() if gap > 1}, "\n")


def behind_told(name, operator, fault, side=None, ratio=0.25):
    """The told solver has no errors to review, and can be the worse one. That counts as 0."""
    image = scene(name, side)
    faulty, told = scenes.fault_case(name, image, operator, fault, ratio)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        own = min(psnr(image, faulty), 40)
    doubts = ("--outliers none", "not to be trusted")
    warned = any(doubt in str(warning.message) for warning in caught for doubt in doubts)
    return 0 if own == 40 else np.clip(psnr(image, told), own, 40) - own, own, warned


def judged(cases):
    """`behind_told` of each, with a line for each failure."""
    gaps, own, warned = np.array(common.side_by_side(behind_told, cases)).T
    for k in np.flatnonzero(gaps > 4):
        print(
            *filter(None, cases[k]),
            f"{own[k]:.1f} dB, {gaps[k]:.1f} behind",
            "warned" * int(warned[k]),
        )
    return gaps, own, warned


def struck_table(label, names, kinds=scenes.FAULTS, side=None):
    cases = list(product(names, OPERATORS, kinds, [side]))
    gaps, own, warned = judged(cases)
    grid = gaps.reshape(len(names), len(OPERATORS), -1)
    rows = [
        [fault, *(f"{cell.mean():.1f} ({cell.max():.1f})" for cell in grid[:, :, k].T)]
        for k, fault in enumerate(kinds)
    ]
    common.table([label, *OPERATORS], rows)
    print(f"Mean PSNR {own.mean():.2f}, {gaps.mean():.2f} behind")
    for text, among in (("over 4 dB behind", gaps > 4), ("under 25 dB", own < 25)):
        print(f"{among.sum()} of {len(cases)} {text}, {warned[among].sum():.0f} with a warning")
    print(f"{warned[own > 35].sum():.0f} of {np.sum(own > 35)} over 35 dB with a warning\n")


def faults():
    struck_table("Photographs", PHOTOGRAPHS)
    struck_table("Targets", targets())


def unseen():
    struck_table("Other targets", untuned())


def small():
    """The faults take turns."""
    rows = []
    for (side, ratio), label in product(SMALL, ("Photographs", "Other targets")):
        names = PHOTOGRAPHS if label == "Photographs" else untuned()
        each = zip(product(names, OPERATORS), cycle(scenes.FAULTS))
        gaps, own, warned = judged([(*case, fault, side, ratio) for case, fault in each])
        counts = [int(among.sum()) for among in (gaps > 4, warned[gaps > 4], warned[own > 35])]
        where = f"{label}, {side}×{side} at {ratio}"
        rows.append([where, len(gaps), f"{gaps.mean():.1f} ({gaps.max():.1f})", *counts])
    common.table(["Small images", "Cases", "Behind", "Over 4", "Warned", "Needlessly"], rows)


def dark():
    struck_table("Photographs", PHOTOGRAPHS, ["10% dark"])
    struck_table("Other targets", untuned(), ["10% dark"])


def lapses():
    """The photographs at 128×128, and one of the other targets of each kind."""
    names = [*PHOTOGRAPHS, *list(untuned())[:12]]
    struck_table("Lapses and tails", names, [*scenes.LAPSES, "15% Cauchy"], 128)


def from_few(name, operator):
    image = scene(name, 128)
    clean = measure(image, operator=operator, ratio=0.15, seed=1)
    return psnr(image, scenes.noisy(clean, draws(name, operator)))


def odd_case(seed):
    kind, form, image, span, measurements = oddities.oddity(seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        own = oddities.quality(image, measurements, span)
    linear = oddities.quality(image, measurements, span, method="linear")
    return kind, form, min(linear, 40) - min(own, 40), bool(caught)


def odd():
    """Tune on other seeds, so that these stay a fair test."""
    cases = common.side_by_side(odd_case, [(seed,) for seed in range(50_000, 50_640)])
    rows = []
    for form in oddities.FORMS:
        gaps, warned = np.array([case[2:] for case in cases if case[1] == form]).T
        over = gaps > 1
        rows.append([form, len(gaps), -gaps.mean(), over.sum(), int(warned[over].sum()), max(gaps)])
    common.table(["Form", "Cases", "Mean gain", "Over 1 dB behind", "Warned", "Most behind"], rows)
    print(sorted((*case[:2], round(case[2], 1)) for case in cases if case[2] > 1), "\n")


def matrix_case(seed, faulty):
    """Its gain over the linear image, or else over the told solver, and whether it is warned of."""
    name, image, own, other = (matrices.with_fault if faulty else matrices.case)(seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = min(oddities.quality(image, own), 40)
    if faulty:
        rival = oddities.quality(image, other)
    else:
        rival = oddities.quality(image, own, method="linear")
    return name, found, found - min(rival, 40), bool(caught)


def patterns():
    """Tune on other seeds, so that these stay a fair test."""
    rows = {name: [name] for name in matrices.PATTERNS}
    for faulty, first, bar in ((False, 60_000, 1), (True, 70_000, 4)):
        cases = common.side_by_side(matrix_case, [(first + k, faulty) for k in range(288)])
        for name, row in rows.items():
            found, gains, warned = np.array([case[1:] for case in cases if case[0] == name]).T
            over = gains < -bar
            row += [found.mean(), f"{over.sum()} ({warned[over].sum():.0f})", max(0.0, -min(gains))]
    header = ["Patterns", "Honest", "Over 1 dB behind linear", "Most"]
    common.table([*header, "With faults", "Over 4 dB behind", "Most"], rows.values())


def few():
    names = ("rings", "star", "bars", "barcode", "dots", "fringes")
    found = np.reshape(common.side_by_side(from_few, list(product(names, OPERATORS))), (-1, 4))
    rows = [[name, *own] for name, own in zip(names, found, strict=True)]
    common.table(["Ratio 0.15", *OPERATORS], rows)


def scans():
    full = scipy.io.loadmat(SHARED / "mri" / "brain.mat")["data"]
    reference = np.abs(np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(full), norm="ortho")))
    rng = np.random.default_rng(0)
    lines = scenes.central_lines(256, 64, rng)
    size = full[lines[:, 0]].std()

    def quality(kspace, taken=lines):
        recording = Recording(kspace, mask=taken.repeat(256, axis=1), operator="fourier")
        return lqla_cli.score(reference, np.abs(recover(assemble(recording)).image)).psnr_db

    def noise(*shape):
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5

    rolled = [
        quality(np.roll(full, shift, (0, 1)), np.roll(lines, shift[0], 0))
        for shift in ((0, 6), (0, 24), (0, -32), (32, 17))
    ]
    spiked = full + 10 * size * np.sign(noise(256, 256)) * (rng.random((256, 256)) < 0.005)
    gaps = []
    for amplitude in (0.3, 1, 3, 10):
        bad = np.isin(np.arange(256), rng.choice(np.flatnonzero(lines), 2, replace=False))[:, None]
        gaps.append(
            quality(full, lines & ~bad) - quality(full + bad * amplitude * size * noise(256, 256))
        )
    rows = [
        ["As recorded", f"{quality(full):.2f}"],
        ["Rolled by up to 32 samples", f"{min(rolled):.2f} to {max(rolled):.2f}"],
        ["0.5% spikes", f"{quality(spiked):.2f}"],
        ["Two noisy read-outs, behind dropping them", f"{max(gaps):.2f} at most"],
    ]
    common.table(["Real k-space at 4×", "PSNR"], rows)


def against_reference(frame, share):
    measurements, reference = recordings.photons() if frame is None else recordings.hand(frame)
    measurements = recordings.coarsest(measurements, share)
    linear = recordings.matched_psnr(reference, recover(measurements, method="linear").image)
    return linear, *recordings.beside_total_variation(measurements, reference)


def noisy():
    rows = []
    for name, frames in (("Hand", range(36)), ("Photons", [None])):
        for share in recordings.SHARES:
            cases = [(frame, share) for frame in frames]
            linear, ours, rival = np.array(common.side_by_side(against_reference, cases)).T
            figures = linear.mean(), rival.mean(), ours.mean(), (ours - rival).min()
            rows.append([name, f"{share:.0%}", *(f"{figure:.2f}" for figure in figures)])
    common.table(["Recording", "Patterns", "Linear", "Best TV", "Default", "Least lead"], rows)


def moved(operator):
    image = picture("camera")
    first = corrupt(measure(image, operator=operator))
    second = replace(first, y=first.y * (1 + 1e-7 * draws().standard_normal(first.y.shape)))
    a, b = recover(first).image, recover(second).image
    gap = abs(lqla_cli.score(image, a).psnr_db - lqla_cli.score(image, b).psnr_db)
    return [operator, 255 * np.std(a - b), 255 * np.abs(a - b).max(), f"{gap:.2f}"]


def steadiness():
    common.table(
        ["Operator", "Grey levels, rms", "At most", "PSNR"],
        common.side_by_side(moved, [(operator,) for operator in OPERATORS]),
    )


if __name__ == "__main__":
    simulated = (harm, odd, few, faults, unseen, small, dark, lapses, patterns)
    for section in (*simulated, scans, noisy, steadiness):
        wanted = section.__name__ in sys.argv[1:] or not sys.argv[1:]
        if wanted and (SHARED.is_dir() or section not in (scans, noisy)):
            section()
