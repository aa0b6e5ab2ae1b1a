import math

import numpy as np
import pytest
from skimage import metrics

from lqla_cli import LqlaError, LqlaWarning, score


@pytest.mark.parametrize("fixture", ["small", "colour"])
def test_agreement_with_scikit_image(fixture, request, rng):
    reference = request.getfixturevalue(fixture)
    image = (reference + rng.normal(0, 9, reference.shape)).clip(0, 255).astype(np.uint8)
    result, axis = score(reference, image), 2 if image.ndim == 3 else None
    assert result.psnr_db == pytest.approx(metrics.peak_signal_noise_ratio(reference, image))
    assert result.ssim == pytest.approx(
        metrics.structural_similarity(reference, image, channel_axis=axis)
    )
    assert result.relative_error == pytest.approx(metrics.normalized_root_mse(reference, image))
    assert result.mse == pytest.approx(metrics.mean_squared_error(reference, image) / 255**2)


def test_bit_depths_may_differ(tiny):
    result = score(tiny, tiny.astype(np.uint16) * 257)
    assert (result.psnr_db, result.mse, result.ssim) == (math.inf, 0, pytest.approx(1))


def test_a_float_reference_sets_the_peak_by_its_range():
    reference = np.linspace(-100, 300, 100).reshape(10, 10)
    assert score(reference, reference + 4).psnr_db == pytest.approx(40)
    assert score(reference, reference + 4, peak=40).psnr_db == pytest.approx(20)


def test_tiny_images_get_a_psnr():
    result = score(np.array([[0.5]]), np.array([[0.4]]))
    assert result.psnr_db == pytest.approx(20) and math.isnan(result.ssim)


def test_a_colour_reference_meets_a_grey_image_as_luma(colour):
    with pytest.warns(LqlaWarning, match="luma"):
        assert score(colour, colour / 255 @ [0.299, 0.587, 0.114]).psnr_db > 200


def test_what_cannot_be_compared_is_named(tiny):
    with pytest.raises(LqlaError, match=r"64x64.*64x60"):
        score(tiny, tiny[:, :60])
    with pytest.raises(LqlaError, match="64 NaN"):
        score(tiny, np.where(np.eye(64), np.nan, 0))
