"""Suspects that predict each other are honest.

Maps that were learnt without a regular phantom's peaks are wrong, and wrong maps reject those peaks
again. So the suspects are heard with maps and an image that believe them.
"""

from copy import copy

import numpy as np

from lqla_cli.solvers.coils.fit import Fit
from lqla_cli.solvers.coils.model import Scan
from lqla_cli.solvers.coils.verdict import pooled

_STAKES = 0.25
"""A hearing needs this much energy in dispute, beside that of the believed places' residuals."""
_MISSED = 0.002
"""Maps are made anew if they lacked this share of the middle's believed energy."""
_FOLD = 4
"""One suspect in so many is held out."""
_STEPS = 16
_EXPLAINED = 0.5
"""The share of their residuals' energy that the others must explain. Errors explain none."""
_HARMLESS = 1.1
"""Honest suspects raise the other places' residuals by less. Maps that take in a spike bend."""


def appeal(scan: Scan, fit: Fit, first: float, last: float) -> bool:
    """Whether the verdict or the maps have changed, so that the fit should start again. Its
    thresholds ran from `first` to `last`."""
    verdict, count = scan.verdict, scan.coils.count
    (y, every), known = verdict.decided(np.ones_like(verdict.believed)), verdict.decided()[1]
    errors = pooled(y[:count] - fit.Ax).astype(float) ** 2
    pardoned = np.zeros_like(known)
    if errors[~known].sum() > _STAKES * errors[known].sum():
        suspects, seen = np.flatnonzero(~known), every.copy()
        held = suspects[np.argsort(-errors[suspects], kind="stable")[::_FOLD]]
        seen[held], credulous = False, copy(scan)
        if scan.taught is not None:
            credulous.calibrate(y, every)
        rival = Fit(credulous, fit.penalty, y, seen)
        for threshold in np.geomspace(first, last, _STEPS):
            rival.step(y, seen, float(threshold))
        left = pooled(y[:count] - rival.Ax).astype(float) ** 2
        # Maps can take in one spike near the echo, and then predict it, but nothing else by it.
        explained, *witnesses = (
            left[own].sum() < _EXPLAINED * errors[own].sum() for own in (held, held[1:], known)
        )
        explained &= left[known].sum() < _HARMLESS * errors[known].sum()
        if explained and any(witnesses):
            pardoned = left < _EXPLAINED * (errors + pooled(rival.Ax) ** 2)
            verdict.pardon(pardoned, rival.Ax)
        elif explained:
            verdict.contested = (~known & (left < _EXPLAINED * errors))[scan.place_of]
    if scan.taught is None:
        return bool(pardoned.any())
    values, known = verdict.decided()
    known, middle = scan.centre.off_bad_lines(known), scan.centre.members
    powers = pooled(values[:count, middle]).astype(float) ** 2 * known[middle]
    if pardoned.any() or powers[~scan.taught[middle]].sum() > _MISSED * powers.sum():
        scan.calibrate(np.where(known, values, y), known | scan.taught)
        return True
    return False
