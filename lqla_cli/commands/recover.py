"""`lqla recover`"""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from lqla_cli.batch.discover import MEASUREMENTS, Found, references_in
from lqla_cli.batch.jobs import Item
from lqla_cli.batch.recovering import Recover, output_role
from lqla_cli.batch.run import STREAM
from lqla_cli.commands import options
from lqla_cli.commands.running import inside, is_batch, mirrored, refuse_terminal, take_runner
from lqla_cli.errors import LqlaError, OptionError
from lqla_cli.files.export import EXPORTS, export_format
from lqla_cli.files.image_output import OUTPUTS, lossless_format, names_for, output_format
from lqla_cli.files.measurement_file import Glance, glance
from lqla_cli.notices import notify
from lqla_cli.penalties import ALIASES, PENALTIES
from lqla_cli.plots import figure_format
from lqla_cli.priors.registry import PRIORS
from lqla_cli.solvers.settings import METHODS, OUTLIERS, Settings


def _mu(ctx: click.Context, param: click.Parameter, value: str) -> float | None:
    try:
        return None if value.lower() == "auto" else float(value)
    except ValueError:
        raise click.BadParameter(f"{value!r} is neither a number nor auto") from None


@click.command(
    "recover",
    epilog="""\b
Which prior:
  haar-dct    The default. Adds to cycle-spin what shading and texture need.
  cycle-spin  For flat, sharp-edged images. The default picks it for them.
  nonlocal    The best on photographs and scans, in about ten times as long.
  wavelet     The paper's model: the fastest and the weakest.

\b
Examples:
  lqla recover meas.npz -o out.png
  lqla recover meas.npz -o out.png --prior nonlocal --plot fit.png
  lqla recover meas.npz -o out.png --repaired kspace.mat
  lqla recover scan.npz -o brain.nii.gz --keep-measured
  lqla recover meas.npz -o out.npy --method yall1 --mu 0.35
  lqla recover measurements/ -o recovered/ --jobs 2 --reference photos/""",
)
@click.argument("files", nargs=-1, required=True, type=options.PATH)
@options.output(
    "The image (.png, .tif, .npy, .nii, .nii.gz or .cfl), a directory for several, or - for a pipe."
)
@click.option("--prior", type=click.Choice(list(PRIORS)), help="Where the penalty acts: see below.")
@click.option(
    "--penalty",
    type=click.Choice([*PENALTIES, *ALIASES]),
    default="lq",
    metavar="[lq|l1|l0|scad|mcp]",
    help="soft, hard and mc are aliases of l1, l0 and mcp.",
)
@click.option("--q", default=0.5, help="lq: the exponent, from 0 to 1.")
@click.option("--scad-a", type=float, show_default="3.7", help="scad: the knee, above 2.")
@click.option("--mcp-gamma", type=float, show_default="3", help="mcp: the knee, above 1.")
@click.option("--lam", type=float, show_default="auto", help="scad and mcp: their λ.")
@click.option(
    "--mu",
    default="auto",
    callback=_mu,
    metavar="FLOAT|auto",
    help="The penalty's weight against the loss.",
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="lqla",
    help="lqla tunes itself, and linear is least squares. The others are the paper's.",
)
@click.option(
    "--outliers",
    type=click.Choice(OUTLIERS),
    default="auto",
    help="none believes every measurement.",
)
@click.option(
    "--keep-measured",
    is_flag=True,
    help="Trusted values stay exactly as measured. The prior only fills in the others.",
)
@click.option(
    "--apart", is_flag=True, help="Recover each frame of a stack alone, even if others are alike."
)
@click.option("--max-iter", type=int, show_default="1000", help="The most iterations.")
@click.option(
    "--tol",
    type=float,
    show_default="auto",
    help="Run ADMM until the image changes by less than this.",
)
@click.option(
    "--noise-bound",
    type=float,
    help="Paper's methods: take the largest μ whose residual's norm is within this.",
)
@click.option("--eps", type=float, show_default="1e-3", help="lqla-paper: the smoothing ε.")
@click.option("--rho", type=float, help="lqla-paper, yall1 and lqls: ADMM's ρ.")
@click.option(
    "--tau1", type=float, show_default="0.99/λmax", help="lqla-paper, yall1 and l1ls: the step τ₁."
)
@click.option("--tau2", type=float, show_default="2ε", help="lqla-paper: the step τ₂.")
@click.option(
    "--reference",
    type=options.PATH,
    help="Add PSNR and SSIM to the report. It never changes the image.",
)
@click.option("--report", type=options.PATH, show_default="OUT.json", help="The JSON report.")
@click.option(
    "--plot",
    type=options.PATH,
    help="Draw the result, the linear image, the rejected values and the convergence.",
)
@click.option(
    "--repaired",
    type=options.PATH,
    help="The measurements, with predictions for the rejected ones (.npz, .npy, .mat or .cfl).",
)
@click.option(
    "--repaired-format",
    "repaired_kind",
    type=click.Choice(EXPORTS),
    help="For a directory of those (npz unless given).",
)
@click.option(
    "--format",
    "kind",
    type=click.Choice(OUTPUTS),
    help="For a directory or a pipe (png unless the source or a stack needs tif).",
)
@options.page
@options.batch
@click.pass_context
def command(
    ctx: click.Context, files: tuple[Path, ...], page: int | None, max_pixels: int, **rest: Any
) -> None:
    """Recover images from measurement FILES: files, directories, or - for a pipe.

    Nothing needs tuning. In a batch, --reference, --report, --plot and --repaired name
    directories.
    """
    runner = take_runner(rest)
    places = _Places(*(rest.pop(field.name) for field in fields(_Places)))
    if places.repaired_kind is not None and places.repaired is None:
        raise OptionError("--repaired-format needs --repaired")
    for name, cause in Settings(**rest).unused().items():
        del rest[name]  # said here once, and not for each file
        if ctx.get_parameter_source(name) is not ParameterSource.DEFAULT:
            notify(f"--{name.replace('_', '-')} has no effect on --{cause}")
    refuse_terminal(places.output)
    items = places.batch(files) if is_batch(files) else [places.lone(files[0])]
    runner.run(Recover(rest, max_pixels, page), items)
    runner.finish()


@dataclass(frozen=True)
class _Places:
    output: Path
    report: Path | None
    plot: Path | None
    reference: Path | None
    kind: str | None
    repaired: Path | None
    repaired_kind: str | None

    def lone(self, source: Path) -> Item:
        known = _glance(source)
        output = inside(self.output, source, f".{self._kind_for(known)}")
        beside = output != STREAM and (output.is_file() or not output.exists())
        kind = (
            output_format(output)
            if beside
            else self.kind or self._kind_for(Glance(None, known.frames))
        )
        if self.kind not in (None, kind):
            raise OptionError(f"--format {self.kind} contradicts the name {output}")
        if not beside and kind == "cfl":
            raise OptionError("a .cfl is two files, so it cannot go to a pipe")
        outputs, formats = _image_outputs(output, kind, known.frames if beside else None)
        if self.report is not None or beside:
            outputs["report"] = self.report or _beside(output)
        if self.plot is not None:
            outputs["plot"], formats["plot"] = self.plot, figure_format(self.plot)
        if self.repaired is not None:
            repaired = inside(self.repaired, source, f".{self.repaired_kind or 'npz'}")
            formats["repaired"] = export_format(repaired)
            if self.repaired_kind not in (None, formats["repaired"]):
                raise OptionError(
                    f"--repaired-format {self.repaired_kind} contradicts the name {repaired}"
                )
            outputs |= _repaired_outputs(repaired)
        reference = self.reference
        if reference is not None and reference.is_dir():
            reference = self._references().get(Found(source, source.name).key)
            if reference is None:
                raise LqlaError(f"{self.reference} has no image with the name of {source}")
        return Item("", (source,) if reference is None else (source, reference), outputs, formats)

    def batch(self, sources: tuple[Path, ...]) -> list[Item]:
        files = mirrored(
            sources, MEASUREMENTS, [self.output, self.report, self.plot, self.repaired]
        )
        references, items = self._references(), []
        for file in files:
            inputs, known = (file.path,), _glance(file.path)
            kind = self._kind_for(known)
            outputs, formats = _image_outputs(
                self.output / f"{file.stem}.{kind}", kind, known.frames
            )
            outputs["report"] = (self.report or self.output) / f"{file.stem}.json"
            if self.plot is not None:
                outputs["plot"], formats["plot"] = self.plot / f"{file.stem}.png", "png"
            if self.repaired is not None:
                formats["repaired"] = self.repaired_kind or "npz"
                outputs |= _repaired_outputs(self.repaired / f"{file.stem}.{formats['repaired']}")
            partner = [references[file.key]] if file.key in references else []
            if self.reference is not None and not partner:
                notify(f"{file.path} has no partner in {self.reference}, so it gets no PSNR")
            items.append(Item(file.key, (*inputs, *partner), outputs, formats))
        return items

    def _kind_for(self, known: Glance) -> str:
        return self.kind or ("tif" if known.frames else lossless_format(known.pixel_type))

    def _references(self) -> dict[str, Path]:
        if self.reference is None:
            return {}
        if not self.reference.is_dir():
            raise OptionError(
                f"with several inputs, --reference must be a directory, and {self.reference} is not"
            )
        return references_in(self.reference, [self.output, *filter(None, [self.repaired])])


def _glance(source: Path) -> Glance:
    return glance(source) if source != STREAM and source.is_file() else Glance()


def _image_outputs(
    path: Path, kind: str, frames: int | None
) -> tuple[dict[str, Path], dict[str, str]]:
    """An item's outputs and formats."""
    outputs = {output_role(k): name for k, name in enumerate(names_for(path, kind, frames))}
    return outputs, {"output": kind} | ({} if frames is None else {"numbered": kind})


def _beside(output: Path) -> Path:
    return (output.with_suffix("") if output.suffix.lower() == ".gz" else output).with_suffix(
        ".json"
    )


def _repaired_outputs(path: Path) -> dict[str, Path]:
    header = {"header": path.with_suffix(".hdr")} if export_format(path) == "cfl" else {}
    return {"repaired": path, **header}
