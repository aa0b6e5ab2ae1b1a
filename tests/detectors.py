"""Single-pixel cameras with a flawed detector."""

from dataclasses import replace

import numpy as np
import scipy.linalg
import scipy.ndimage
import scipy.signal

from lqla_cli import from_arrays, measure
from tests import scenes

CAMERAS = ("0/1", "speckle", "pairs", "unpaired")
LAG = 0.2
FLAWS = {
    "clean": lambda light: light,
    "offset": lambda light: light + 0.1 * light.mean(),
    "AC coupling": lambda light: light - light.mean(),
    "drift": lambda light: light * (1 + 0.03 * np.sin(np.linspace(0, 8, len(light)))),
    "lag": lambda light: light[0] + scipy.signal.lfilter([1 - LAG], [1, -LAG], light - light[0]),
    "unequal gain": lambda light: light * np.resize([1, 0.98], len(light)),
}


def exposed(scene, camera):
    """The light that each pattern passes, and the options of `from_arrays`. A matrix has 30% as
    many patterns as pixels, and a Hadamard camera shows them all."""
    rng, count = np.random.default_rng(0), round(0.3 * scene.size)
    if camera == "0/1":
        patterns = rng.integers(2, size=(count, scene.size), dtype=np.uint8)
    elif camera == "speckle":
        fields = rng.standard_normal((2, count, *scene.shape), np.float32)
        fields = scipy.ndimage.gaussian_filter(fields, (0, 0, 0.7, 0.7), mode="wrap")
        patterns = (fields**2).sum(axis=0).reshape(count, -1)
    else:
        H = scipy.linalg.hadamard(len(scene))
        light = (scene.sum() + np.outer(H @ scene @ H, [1, -1])) / 2
        options = {"operator": "hadamard", camera: True, "unnormalised": True}
        return light.ravel() if camera == "pairs" else light[:, 0], options
    return patterns @ scene.ravel(), {"matrix": patterns}


def recorded(scene, camera, flaw, added=0):
    """With the same noise for every flaw: 1% of the spread that random patterns give the scene's
    contrast. A "known lag" is undone exactly, which leaves only the noise that this amplifies."""
    light, options = exposed(scene, camera)
    size = np.std(options["matrix"][0]) if "matrix" in options else 0.5
    noise = np.random.default_rng(1).normal(0, 0.01 * size * scene.std() * len(scene), len(light))
    if flaw == "known lag":
        flaw, noise = "clean", scipy.signal.lfilter([1, -LAG], [1 - LAG], noise)
    return from_arrays(FLAWS[flaw](light) + noise + added, shape=scene.shape, **options)


def differences(image, ordering, ratio, flaw, rng):
    """From a camera that records each Hadamard pattern of ±1 as one value, with noise of 0.005."""
    clean = measure(image, operator="hadamard", ordering=ordering, ratio=ratio, seed=1)
    return scenes.noisy(replace(clean, y=FLAWS[flaw](clean.y)), rng, 0.005)


def psnr_at_best_gain(scene, image):
    """And at the best offset, for a scene from 0 to 1."""
    error = np.polyval(np.polyfit(image.ravel(), scene.ravel(), 1), image) - scene
    return float(-10 * np.log10(np.mean(error**2)))
