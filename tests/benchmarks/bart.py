"""Debian's `bart`, as a rival whose weight is searched on the reference."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from tests.scans import psnr_in_body

PENALTIES = {"wavelet": "W:3:0:", "TV": "T:3:0:"}


def write(path, kspace):
    values = np.moveaxis(kspace, 0, 2)[:, :, None]
    Path(f"{path}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, values.shape))}\n")
    Path(f"{path}.cfl").write_bytes(values.astype("<c8").tobytes("F"))


def best(kspace, reference, tried=None):
    """The highest PSNR with each penalty, over its weight and over one or two sets of maps. Each
    image gets its best gain. `tried` is filled with the images, by their PSNR."""
    with tempfile.TemporaryDirectory() as folder:

        def bart(line):
            subprocess.run(["bart", *line.split()], cwd=folder, check=True, capture_output=True)

        @cache
        def quality(sets, penalty, step):
            bart(f"pics -S -i 100 -R {PENALTIES[penalty]}{0.004 * 2.0**step} k maps{sets} out")
            parts = np.fromfile(f"{folder}/out.cfl", "<c8").reshape(-1, *reference.shape[::-1])
            image = np.linalg.norm(parts, axis=0).T
            psnr = psnr_in_body(reference, image, gain=True)
            if tried is not None:
                tried[psnr] = image * np.vdot(image, reference) / np.vdot(image, image)
            return psnr

        def climbed(sets, penalty):
            step = 0
            for way in (-1, 1):
                while quality(sets, penalty, step + way) > quality(sets, penalty, step) + 0.01:
                    step += way
            return quality(sets, penalty, step)

        write(f"{folder}/k", kspace)
        if len(kspace) == 1:
            write(f"{folder}/maps1", np.ones(kspace.shape))
        counts = (1,) if len(kspace) == 1 else (1, 2)
        for sets in counts[: 2 * (len(kspace) > 1)]:
            bart(f"ecalib -m {sets} k maps{sets}")
        found = {sets: climbed(sets, "wavelet") for sets in counts}
        sets = max(found, key=found.get)
        return found[sets], climbed(sets, "TV")
