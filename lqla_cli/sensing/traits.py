"""What kind of patterns a user's matrix holds, as a few of them show."""

from functools import cached_property

import numpy as np

from lqla_cli.arrays import Array, Shape
from lqla_cli.sensing.patterns import Patterns, supports
from lqla_cli.sensing.scales import shared_in

_LOCAL = 1 / 16
"""The share of a block that a pattern may light, and still see only one part of it."""
_WHITE = 1 / 4
"""The least share of its frequencies that a random pattern fills. Noise fills half, and a Walsh
function of 8×8 pixels a seventh at most."""
_CROWDED = 2.5
"""The least overlap that counts. Random patterns at ratio 1 have 2."""


class Traits:
    def __init__(self, patterns: Patterns, block: Shape) -> None:
        self._patterns, self._block = patterns, block

    @cached_property
    def random(self) -> bool:
        """Whether they spread over pixels and frequencies, apart from their mean."""
        if self._fills(self._examples) <= _LOCAL:
            return False
        spectra = self._spectra(self._examples)
        spectra[:, 0, 0] = 0
        return self._fills(spectra.reshape(len(spectra), -1)) > _WHITE

    @cached_property
    def lit(self) -> bool:
        """Whether all let through much the same share of the light, as 0/1 patterns do."""
        patterns = self._patterns
        shared = shared_in(patterns.forward(np.ones((1, *patterns.shape))))[0, 0]
        wide = self._fills(self._examples) > _LOCAL
        return bool(wide and abs(shared) > 2 * patterns.typical_gain**0.5)

    @cached_property
    def compact(self) -> bool:
        """Whether a typical one keeps within half of its block each way, as a ray does not."""
        if not len(self._examples):
            return True
        spectra = self._spectra(np.abs(self._examples))
        down, across = (min(side - 1, 1) for side in self._block)
        first = np.minimum(spectra[:, down, 0], spectra[:, 0, across]) / spectra[:, 0, 0]
        return bool(np.median(first) > np.sinc(1 / 2))

    @cached_property
    def overlap(self) -> tuple[float, float] | None:
        """If they each light a few pixels and overlap: as `ImageOperator.overlap`."""
        if not 0 < self._fills(examples := self._examples) <= _LOCAL:
            return None
        energies = (np.abs(examples) ** 2).sum(axis=1)
        shared = (np.abs(self._patterns.forward(examples)) ** 2).sum(axis=1) / energies**2
        crowd = float(np.median(shared))
        return (crowd, float(np.median(energies))) if crowd >= _CROWDED else None

    def surviving(self, width: int) -> float:
        """`ImageOperator.surviving`, for a typical one."""
        spectra = self._spectra(self._examples) ** 2
        down, across = (np.sinc(width * f) / np.sinc(f) for f in map(np.fft.fftfreq, self._block))
        return float((spectra * np.outer(down, across) ** 2).sum() / spectra.sum())

    @cached_property
    def _examples(self) -> Array:
        return self._patterns.examples()

    def _fills(self, patterns: Array) -> float:
        """The share of its entries that a typical one fills."""
        filled = supports(patterns / self._patterns.typical_gain**0.5) if len(patterns) else 0
        return float(np.median(filled)) / patterns.shape[1]

    def _spectra(self, patterns: Array) -> Array:
        return np.abs(np.fft.fft2(patterns.reshape(-1, *self._block)))
