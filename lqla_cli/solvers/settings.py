"""The choices that a caller can make about a recovery. None means that the solver chooses."""

from dataclasses import dataclass, fields

from lqla_cli.errors import OptionError, check_choice, check_number
from lqla_cli.notices import notify
from lqla_cli.penalties import Penalty, make_penalty
from lqla_cli.priors.registry import PRIORS

PAPERS = ("lqla-paper", "yall1", "l1ls", "lqls")
METHODS = ("lqla", "linear", *PAPERS)
OUTLIERS = ("auto", "none")
ADVANCED = ("scad_a", "mcp_gamma", "lam", "eps", "rho", "tau1", "tau2", "noise_bound")
_SHAPES = ("q", "scad_a", "mcp_gamma", "lam")
OF_THE_PRIOR = ("prior", "penalty", *_SHAPES, "mu")
"""The choices that have no effect on `linear`."""
_APPLIES_TO = {
    "eps": ("lqla-paper",),
    "tau2": ("lqla-paper",),
    "rho": ("lqla-paper", "yall1", "lqls"),
    "tau1": ("lqla-paper", "yall1", "l1ls"),
    "noise_bound": PAPERS,
}


@dataclass(frozen=True)
class Settings:
    """Checked on creation, so that a bad choice is found before any work."""

    method: str = "lqla"
    penalty: str = "lq"
    q: float = 0.5
    prior: str | None = None
    """None is `haar-dct` for `lqla`, and `wavelet` for the paper's methods."""
    mu: float | None = None
    max_iter: int | None = None
    tol: float | None = None
    scad_a: float | None = None
    mcp_gamma: float | None = None
    lam: float | None = None
    eps: float | None = None
    rho: float | None = None
    tau1: float | None = None
    tau2: float | None = None
    noise_bound: float | None = None
    """Choose the largest μ whose residual is within this bound (the paper's methods)."""
    outliers: str = "auto"
    """`none` believes every measurement."""
    keep_measured: bool = False
    apart: bool = False
    """Whether each frame of a stack is recovered from its own measurements only."""

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("outliers", self.outliers, OUTLIERS)
        if self.outliers == "none" and self.method in PAPERS:
            raise OptionError(
                f"outliers none applies to method lqla or linear, not {self.method}: "
                "the paper's methods leave outliers to their loss, which cannot be switched off"
            )
        check_number("q", self.q, 0, 1)
        for name in ("mu", "lam", "rho", "tau1", "tau2", "noise_bound"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 0, 1e100, above=True)
        for name in ("tol", "eps"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 0, 1e100)
        for name, methods in _APPLIES_TO.items():
            if getattr(self, name) is not None and self.method not in methods:
                raise OptionError(
                    f"{name} applies to method {' or '.join(methods)}, not {self.method}"
                )
        if self.prior is not None:
            check_choice("prior", self.prior, PRIORS)
            if self.method in PAPERS and self.prior != "wavelet":
                raise OptionError(
                    f"method {self.method} solves the paper's model, so its prior is wavelet"
                )
        if self.max_iter is not None:
            check_number("max_iter", self.max_iter, 1, whole=True)
        if self.mu is not None and self.noise_bound is not None:
            raise OptionError("mu and noise_bound each decide mu: give only one of them")
        self.make_penalty()

    def make_penalty(self) -> Penalty:
        """The chosen penalty, or ℓ1 for the two methods that are defined by it."""
        chosen = make_penalty(
            self.penalty, q=self.q, scad_a=self.scad_a, mcp_gamma=self.mcp_gamma, lam=self.lam
        )
        return make_penalty("l1") if self.method in ("yall1", "l1ls") else chosen

    def unused(self) -> dict[str, str]:
        """The choices that can have no effect, each with the choice that makes it so."""
        if self.method == "linear":
            return dict.fromkeys(OF_THE_PRIOR, "method linear")
        used = self.make_penalty()
        if used.name != make_penalty(self.penalty).name:
            return dict.fromkeys(("penalty", *_SHAPES), f"method {self.method}")
        own = {field.name for field in fields(used) if used.name not in ("l1", "l0")}
        return {name: f"penalty {self.penalty}" for name in _SHAPES if name not in own}

    def notify_unused(self) -> None:
        for name, cause in self.unused().items():
            if getattr(self, name) != getattr(Settings, name):
                notify(f"{name} has no effect on {cause}")

    def prior_name(self) -> str:
        return self.prior or ("haar-dct" if self.method == "lqla" else "wavelet")
