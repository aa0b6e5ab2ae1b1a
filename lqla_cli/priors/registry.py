"""The priors by name."""

from lqla_cli.priors.base import Prior
from lqla_cli.priors.cycle_spin import CycleSpin
from lqla_cli.priors.nonlocal_groups import Nonlocal
from lqla_cli.priors.wavelet import Wavelet

PRIORS: dict[str, type[Prior]] = {kind.name: kind for kind in (CycleSpin, Wavelet, Nonlocal)}
