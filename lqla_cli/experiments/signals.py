"""The paper's simulated problems: sparse signals of unit energy, and orthonormal Gaussian rows."""

from functools import partial

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.noise import Noise, Source

N, M = 512, 200


def sparse_problems(
    sparsity: int, count: int, noise: Noise, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """One matrix, and `count` signals with their noisy measurements."""
    A = np.linalg.qr(rng.standard_normal((N, M)))[0].T
    x = np.zeros((count, N))
    for signal in x:
        signal[rng.choice(N, sparsity, replace=False)] = rng.standard_normal(sparsity)
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    lines = partial(np.zeros, M, int)  # a vector is one line
    return A, x, np.stack([noise.apply(y, Source(float(y.std()), lines), rng) for y in x @ A.T])
