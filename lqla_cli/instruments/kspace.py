"""The conventions of Fourier data, read from the data where the user has not stated them."""

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.instruments.recording import Recording
from lqla_cli.layout import origin_ramp
from lqla_cli.notices import notify
from lqla_cli.sensing.fourier import frequencies, opposites


def conventions(
    recording: Recording, shape: Shape, rows: Array, y: Array
) -> tuple[Array, str, bool]:
    """The rows as `numpy.fft.fft2` has them, the origin, and whether the image is real."""
    (height, width), (down, across) = shape, np.divmod(rows, shape[1])
    shifted = (down - height // 2) % height * width + (across - width // 2) % width
    y, guesses = y.astype(complex), []
    present = np.isfinite(y).all(axis=0)
    known = np.where(present, y, 0)
    centred = recording.centred
    if centred is None:
        centred = _radius_of_energy(shape, shifted, known) < _radius_of_energy(shape, rows, known)
        guesses.append("--centred" if centred else "--not-centred")
    rows = shifted if centred else rows
    origin = recording.origin or "corner"
    if recording.origin is None and centred:
        origin = "centre" if _looks_rolled(shape, rows, known) else "corner"
        guesses.append(f"--origin {origin}")
    if origin == "centre":
        y = known * origin_ramp(shape, rows)
    real = recording.real
    if real is None:
        real = _is_hermitian(shape, rows[present], y[:, present])
        guesses.append("--real" if real else "--complex")
    if guesses:
        notify(
            f"judging by the data, it was read as {' '.join(guesses)}; "
            "give these or their opposites to decide"
        )
    return rows, origin, real


def _radius_of_energy(shape: Shape, rows: Array, y: Array) -> float:
    """The mean frequency of the strongest fifth of the rows."""
    down, across = frequencies(shape, rows)
    sizes = np.abs(y).sum(axis=0)
    return float(
        np.hypot(down / shape[0], across / shape[1])[sizes >= np.quantile(sizes, 0.8)].mean()
    )


def _looks_rolled(shape: Shape, rows: Array, y: Array) -> bool:
    """Whether the true border of the zero-filled image runs through its middle.

    A scan's border is dark, and a photograph's is where opposite edges fail to match.
    """
    spectrum = np.zeros(shape[0] * shape[1], complex)
    spectrum[rows] = y.sum(axis=0)
    image = np.abs(np.fft.ifft2(spectrum.reshape(shape)))
    light, seam = np.zeros(2), np.zeros(2)
    for lines in (image, image.T):
        for side, cut in enumerate((0, (len(lines) + 1) // 2 % len(lines))):
            light[side] += lines[cut].mean() + lines[cut - 1].mean()
            seam[side] += np.abs(lines[cut] - lines[cut - 1]).mean()
    if seam.max() > 1.5 * seam.min() and light[seam.argmin()] > 0.5 * light[seam.argmax()]:
        return bool(seam[1] > seam[0])
    return bool(light[1] < light[0])


def _is_hermitian(shape: Shape, rows: Array, y: Array) -> bool:
    """Whether y(−k) is the conjugate of y(k), as closely for strong values as for all."""
    place = np.full(shape[0] * shape[1], -1)
    place[rows] = np.arange(len(rows))
    partner = place[opposites(shape, rows)]
    paired = partner >= 0
    if paired.sum() < 16:
        return False
    own, other = y[:, paired].ravel(), y[:, partner[paired]].conj().ravel()
    sizes, gaps = np.minimum(np.abs(own), np.abs(other)), np.abs(own - other)
    strong = np.argsort(sizes)[-max(8, len(sizes) // 50) :]
    floor = min(2 * np.median(gaps), 0.5 * np.median(sizes[strong]))
    return bool(np.median(gaps[strong]) <= floor + 1e-4 * np.median(sizes[strong]))
