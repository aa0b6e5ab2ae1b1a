"""Figures of single results. Matplotlib is loaded only when one is drawn."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.errors import OptionError
from lqla_cli.pixels import robust_range, visible

_FORMATS = ("png", "pdf", "svg")
_MOST_POINTS = 20_000
_FEW_POINTS = 200
"""So few are drawn larger, or they would be overlooked."""


def figure_format(path: Path) -> str:
    """png, pdf or svg, by the name's ending."""
    if path.suffix[1:].lower() not in _FORMATS:
        raise OptionError(f"cannot write {path}: name the figure .png, .pdf or .svg")
    return path.suffix[1:].lower()


def new_figure(rows: int, columns: int, size: tuple[float, float]) -> tuple[Any, Any]:
    """A figure and its grid of axes, each of about `size` inches. It needs no display."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def encode_figure(figure: Any, kind: str = "png") -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=110)
    return stream.getvalue()


def show_image(axes: Any, image: Array, title: str, levels: tuple[float, float] = (0, 1)) -> None:
    scaled = (visible(image) - levels[0]) / (levels[1] - levels[0])
    axes.imshow(scaled.clip(0, 1), cmap="gray", vmin=0, vmax=1)
    axes.set_title(title, fontsize=10, parse_math=False)
    axes.set_axis_off()


def levels_for(reference: Array) -> tuple[float, float]:
    """The black and white at which to show a float image, and others beside it."""
    low, high = robust_range(visible(reference))
    return (0, 1) if low >= 0 and 0.2 < high <= 1 else (low, high)


def side_by_side(images: Mapping[str, Array]) -> bytes:
    """Titled float images, at the levels of the first."""
    figure, axes = new_figure(1, len(images), (3.2, 3.6))
    _show_images(axes[0], images)
    return encode_figure(figure)


def _show_images(panels: Any, images: Mapping[str, Array]) -> None:
    levels = levels_for(next(iter(images.values())))
    for panel, (title, image) in zip(panels, images.items(), strict=True):
        show_image(panel, image, title, levels)


def comparison(reference: Array, image: Array, psnr_db: float, kind: str) -> bytes:
    """Reference, result and error."""
    figure, ((left, middle, right),) = new_figure(1, 3, (4, 4))
    levels = levels_for(reference)
    show_image(left, reference, "Reference", levels)
    show_image(middle, image, f"Result: {psnr_db:.2f} dB", levels)
    error = np.atleast_3d(np.abs(image - reference)).mean(axis=2)
    shown = right.imshow(error, cmap="magma", vmin=0, vmax=robust_range(error)[1])
    right.set_title("Absolute error", fontsize=10)
    right.set_axis_off()
    figure.colorbar(shown, ax=right, shrink=0.8, extend="max")
    return encode_figure(figure, kind)


def diagnostics(
    images: Mapping[str, Array],
    history: Mapping[str, list[float]],
    residuals: Array,
    rejected: Array,
    kind: str,
) -> bytes:
    """Two titled images at the levels of the first, above the residuals and the convergence."""
    figure, (above, (left, right)) = new_figure(2, 2, (5.5, 4.4))
    _show_images(above, images)
    _show_residuals(left, residuals, rejected)
    _show_convergence(right, history)
    return encode_figure(figure, kind)


def _show_convergence(axes: Any, history: Mapping[str, list[float]]) -> None:
    done = 0
    for stage, changes in history.items():
        axes.plot(done + 1 + np.arange(len(changes)), np.maximum(changes, 1e-16), ".-", label=stage)
        done += len(changes)
    axes.set(
        title="Convergence", xlabel="Iteration", ylabel="Relative change of the image", yscale="log"
    )
    axes.set_xlim(0, done + 1)
    axes.xaxis.get_major_locator().set_params(integer=True)
    if history:
        axes.legend()


def _show_residuals(axes: Any, residuals: Array, rejected: Array) -> None:
    """Channels share the axis of acquisition, which is the last."""
    sizes = np.abs(residuals)
    index = np.broadcast_to(np.arange(sizes.shape[-1]), sizes.shape)
    sizes = np.maximum(sizes, 1e-3 * np.median(sizes) or 1e-16 * sizes.max() or 1e-16)
    for chosen, name, colour in ((~rejected, "trusted", "0.55"), (rejected, "rejected", "tab:red")):
        count = int(chosen.sum())
        thinned = slice(None, None, 1 + count // _MOST_POINTS)
        axes.plot(
            index[chosen][thinned],
            sizes[chosen][thinned],
            ".",
            ms=2 if count > _FEW_POINTS else 5,
            c=colour,
            label=f"{name}: {count:,} ({chosen.mean():.1%})",
            rasterized=True,
        )
    axes.set(
        title="Residuals",
        xlabel="Measurement, in the order of acquisition",
        ylabel="|y − Ax|",
        yscale="log",
    )
    axes.legend(loc="lower right", markerscale=2)
