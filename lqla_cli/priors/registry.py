"""The priors by name."""

from lqla_cli.priors.base import Prior
from lqla_cli.priors.cycle_spin import CycleSpin
from lqla_cli.priors.haar_dct import HaarDct
from lqla_cli.priors.nonlocal_groups import Nonlocal
from lqla_cli.priors.wavelet import Wavelet

PRIORS: dict[str, type[Prior]] = {
    kind.name: kind for kind in (HaarDct, CycleSpin, Wavelet, Nonlocal)
}
