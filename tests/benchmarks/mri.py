"""Scans with coils, beside Debian's `bart`: python -m tests.benchmarks.mri [SECTION ...]

The sections are coils, faults, single, kept, spiked, targets, speed and memory. The first five need
the real scans of ../shared.
"""

import sys
import tempfile
import zlib
from functools import cache
from itertools import product
from pathlib import Path

from tests.benchmarks import common  # isort: skip (it limits the BLAS threads before NumPy loads)

import numpy as np

import lqla_cli
from lqla_cli import plots, recover
from tests import scans, scenes
from tests.benchmarks import bart
from tests.helpers import SHARED
from tests.scenes import picture

SCANS = ("head", "eye", "simulated")
MASKS = tuple(product((4, 2), ("random", "even")))


def draws(*key):
    return np.random.default_rng(zlib.crc32(repr(key).encode()))


@cache
def scan(name):
    if name == "simulated":
        image = lqla_cli.read_image(SHARED / "benchmark" / "brain_01.png") / 255
        return scans.simulated(image, 8, 0.01, draws(name))
    if name == "one of the head's coils":
        return scan("head")[:1]
    return scans.real_scan("good" if name == "eye" else name)


def mask(name, factor, kind):
    return scans.lines(scan(name).shape[2], kind, factor, draws(name, factor, kind))


def quality(name, kspace, taken, **options):
    image = recover(scans.imported(kspace, taken), **options).image
    return scans.psnr_in_body(scans.rss(scan(name)), image)


def beside_bart(name, factor, kind, *choices):
    kspace, taken = scan(name), mask(name, factor, kind)
    linear = quality(name, kspace, taken, method="linear")
    rival = bart.best(kspace * taken, scans.rss(kspace))
    ours = [quality(name, kspace, taken, **options) for options in choices]
    return name, kind + f" {factor}×" * (kind != "partial"), linear, *rival, *ours


def coils():
    calls = [(name, *own, {}) for name in SCANS for own in MASKS]
    header = ["Scan", "Lines", "Zero filling", "BART, wavelet", "BART, TV", "lqla"]
    common.table(header, common.side_by_side(beside_bart, calls))


def single():
    names, masks = ("brain", "one of the head's coils"), (*MASKS, (1, "partial"))
    calls = [(name, *own, {}, {"keep_measured": True}) for name in names for own in masks]
    header = ["Scan", "Lines", "Zero filling", "BART, wavelet", "BART, TV", "lqla", "Kept"]
    common.table(header, common.side_by_side(beside_bart, calls))


def spiked():
    """The head beside BART, and the README's picture of a simulated scan, as `spiked.png`."""
    photograph = scans.simulated(picture("camera") / 255, 8, 0.005, draws("camera"))
    rows = []
    for name, kspace in (("head", scan("head")), ("camera", photograph)):
        taken, tried = scans.lines(kspace.shape[2], "even", 4, draws(name)), {}
        reference, struck = scans.rss(kspace), scans.with_spikes(kspace, taken, draws(name))
        rival = max(bart.best(struck * taken, reference, tried))
        linear, ours = (
            recover(scans.imported(struck, taken), method=m).image for m in ("linear", "lqla")
        )
        images = {"Zero filling": linear, "BART at its best": tried[rival], "lqla": ours}
        figures = [
            scans.psnr_in_body(reference, linear),
            rival,
            scans.psnr_in_body(reference, ours),
        ]
        rows.append([name, *figures])
    common.table(["Even 4×, 0.5% spikes", *images], rows)
    titles = (f"{title}: {psnr:.1f} dB" for title, psnr in zip(images, figures, strict=True))
    panels = {"Original": reference} | dict(zip(titles, images.values(), strict=True))
    Path("spiked.png").write_bytes(
        plots.side_by_side({k: v.clip(0, reference.max()) for k, v in panels.items()})
    )


def losses(name, factor, kind):
    """In three draws: of spikes, of bad lines, and of dropping those same lines."""
    kspace, taken, found = scan(name), mask(name, factor, kind), []
    clean = quality(name, kspace, taken)
    for rng in (draws(name, factor, kind, k) for k in range(3)):
        noisy, bad = scans.with_bad_lines(kspace, taken, rng)
        cases = (
            (scans.with_spikes(kspace, taken, rng), taken),
            (noisy, taken),
            (noisy, taken & ~bad),
        )
        found.append([clean - quality(name, *case) for case in cases])
    return found


def faults():
    found = np.array(common.side_by_side(losses, [(n, *own) for n in SCANS for own in MASKS]))
    rows = zip(("0.5% spikes", "Two bad lines", "Those lines dropped"), found.T, strict=True)
    common.table(
        ["Fault", "Mean loss", "Worst", "Over 1 dB"],
        [[name, own.mean(), own.max(), f"{(own > 1).sum()} of {own.size}"] for name, own in rows],
    )


def kept_quality(name, draw):
    """Clean, or with one draw of spikes."""
    kspace, taken = scan(name), np.ones(scan(name).shape[2], bool)
    if draw is not None:
        kspace = scans.with_spikes(kspace, taken, draws(name, draw) if draw else draws(name))
    return quality(name, kspace, taken, keep_measured=True)


def kept():
    """Fully sampled, against the inverse FFT of the clean data."""
    rows = []
    for name in ("brain", "one of the head's coils", *SCANS):
        calls = [(name, draw) for draw in (None, *range(1 if name in SCANS else 12))]
        clean, *spiked = common.side_by_side(kept_quality, calls)
        rows.append([name, clean, len(spiked), np.mean(spiked), min(spiked)])
    common.table(["Scan", "Clean", "Draws of 0.5% spikes", "Mean", "Worst"], rows)


def target(name, deviation, sampling):
    """The lead over zero filling, and that of `--outliers none` over the default. At most 40 dB
    count."""
    image, rng = (scenes.targets() | scenes.regular())[name] / 255, draws(name, sampling)
    if sampling == "points":
        measurements = lqla_cli.measure(image, operator="fourier", coils=8, ratio=0.25)
        measurements, reference = scenes.noisy(measurements, rng, deviation), image
    else:
        kspace = scans.simulated(image, 8, deviation, rng)
        measurements = scans.imported(kspace, scans.lines(128, sampling, 3, rng, central=16))
        reference = scans.rss(scans.simulated(image, 8, 0, rng))
    ours, linear, credulous = (
        min(scans.psnr_in_body(reference, recover(measurements, **options).image), 40)
        for options in ({}, {"method": "linear"}, {"outliers": "none"})
    )
    return ours - linear, credulous - ours


def target_cases():
    names = [name for name in scenes.targets() | scenes.regular() if "_off" not in name]
    return list(product(names, (0, 0.01), ("points", "random", "even")))


def targets():
    lead, loss = np.array(common.side_by_side(target, target_cases())).T
    common.table(
        ["Cases", "Mean lead over zero filling", "Least", "Mean loss to rejections", "Worst"],
        [[len(lead), lead.mean(), lead.min(), loss.mean(), loss.max()]],
    )


def _files(folder, slices):
    rng = draws("speed")
    kspace = scans.simulated(picture("camera") / 255, 8, 0.01, rng)
    kspace *= scans.lines(256, "random", 4, rng)
    bart.write(folder / "k", kspace)
    np.save(folder / "k.npy", np.repeat(kspace[None].astype(np.complex64), slices, axis=0))
    line = "import k.npy --operator fourier --axes frame,coil,y,x -o scan.npz --quiet"
    return common.process([*common.LQLA, *line.split()], cwd=folder)[1]


def speed():
    """256×256×8 at 4×, as whole processes that take turns. BART runs its default 30 iterations."""
    commands = {
        "lqla recover": [*common.LQLA, "recover", "scan.npz", "-o", "out.nii", "--quiet"],
        "ecalib": ["bart", "ecalib", "k", "maps"],
        "pics": ["bart", "pics", "-S", "-R", "W:3:0:0.004", "k", "maps", "out"],
    }
    with tempfile.TemporaryDirectory() as folder:
        _files(Path(folder), 1)
        runs = [[common.process(own, cwd=folder)[0] for own in commands.values()] for _ in range(8)]
    ours, *theirs = seconds = np.median(runs[1:], axis=0)
    common.table([*commands, "Ratio"], [[f"{s:.2f}" for s in (*seconds, ours / sum(theirs))]])


def memory():
    """The peaks in megabytes."""
    rows = []
    for slices in (2, 32):
        with tempfile.TemporaryDirectory() as folder:
            imported = _files(Path(folder), slices)
            line = [*common.LQLA, "recover", "scan.npz", "-o", "out.nii", "--quiet", "--jobs", 1]
            rows.append([slices, imported / 1e6, common.process(line, cwd=folder)[1] / 1e6])
    common.table(["Slices", "import", "recover"], rows)


if __name__ == "__main__":
    common.hardware()
    for section in (coils, faults, single, kept, spiked, targets, speed, memory):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
