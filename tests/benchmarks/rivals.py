"""The peers, on the measurements that lqla gets. Each returns an image."""

import numpy as np
import pylops
import pyproximal
import spgl1
from pylops.optimization.cls_sparsity import _halfthreshold
from pyproximal.optimization.primaldual import PrimalDual

from lqla_cli.sensing.wavelets import WaveletTransform


class Half(pyproximal.ProxOperator):
    """Σ weight × √|x|. PyProximal has no such penalty, so this lends it PyLops's threshold."""

    def __init__(self, weight, free):
        super().__init__(None, False)
        self.weight, self.free = weight, free

    def __call__(self, x):
        return self.weight * np.sqrt(np.abs(x[self.free :])).sum()

    def prox(self, x, tau):
        return np.concatenate(
            [x[: self.free], _halfthreshold(x[self.free :], 2 * tau * self.weight)]
        )


class Rivals:
    def __init__(self, measurements):
        self.y, self.scale = measurements.y, measurements.scale
        self.basis = WaveletTransform(measurements.shape)
        self.n, self.coarse = self.basis.sizes[0], self.basis.sizes[-1]
        self.A = pylops.Restriction(self.n, measurements.rows) @ pylops.signalprocessing.DCT(self.n)

    def image(self, x):
        return (self.basis.inverse(x[None])[0] * self.scale).clip(0, 1)

    def primal_dual(self, penalty, x, step):
        loss = pyproximal.L1(g=self.y)
        return PrimalDual(penalty, loss, self.A, x, tau=step, mu=0.99 / step, niter=1000)

    def l1(self, mu, step=2e-3):
        """‖Ax − y‖₁ + μ‖x‖₁. Leaving the coarse band unpenalised gains it several dB."""
        weights = mu * (np.arange(self.n) >= self.coarse)
        return self.primal_dual(pyproximal.L1(sigma=weights), np.zeros(self.n), step)

    def half(self, mu, step, start):
        """‖Ax − y‖₁ + μ Σ√|x|, from the result of `l1`."""
        return self.primal_dual(Half(mu, self.coarse), start, step)

    def total_variation(self, mu, step=1.5e-3):
        """‖Ax − y‖₁ + μ·TV, for pixels from 0 to 1."""
        basis, m, gain = self.basis, len(self.y), 8**-0.5
        to_coefficients = pylops.FunctionOperator(
            lambda x: basis.forward(x.reshape(1, *basis.shape))[0],
            lambda c: basis.inverse(c[None]).ravel(),
            self.n,
            self.n,
        )
        gradient = gain * pylops.Gradient(basis.shape, kind="forward")
        terms = [pyproximal.L1(g=self.y), pyproximal.L21(ndim=2, sigma=mu / gain)]
        x = PrimalDual(
            pyproximal.Box(0, 1 / self.scale),
            pyproximal.VStack(terms, nn=[m, 2 * self.n]),
            pylops.VStack([self.A @ to_coefficients, gradient]),
            np.zeros(self.n),
            tau=step,
            mu=0.49 / step,
            niter=400,
        )
        return basis.forward(x.reshape(1, *basis.shape))[0]

    def spgl1(self, sigma):
        """The least ‖x‖₁ with ‖Ax − y‖₂ ≤ σ, with the coarse band nearly free."""
        weights = np.where(np.arange(self.n) < self.coarse, 0.1, 1)
        return spgl1.spgl1(self.A, self.y, sigma=sigma, weights=weights, iter_lim=1000)[0]


def sigpy_l1_wavelet(measurements, weight):
    """SigPy's `L1WaveletRecon` with one coil. Its transform is centred in both domains."""
    import sigpy
    import sigpy.mri

    shape = measurements.shape
    spectrum, mask = np.zeros(shape, complex), np.zeros(shape)
    spectrum.flat[measurements.rows], mask.flat[measurements.rows] = (
        measurements.y * measurements.scale,
        1,
    )
    centred = sigpy.fft(np.fft.ifft2(spectrum, norm="ortho"))
    options = {"weights": np.fft.fftshift(mask), "show_pbar": False}
    return (
        sigpy.mri.app.L1WaveletRecon(
            centred[None], np.ones((1, *shape), complex), weight, **options
        )
        .run()
        .real.clip(0, 1)
    )
