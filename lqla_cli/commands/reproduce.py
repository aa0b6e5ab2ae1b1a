"""`lqla reproduce`"""

from pathlib import Path

import click

from lqla_cli.arrays import Array
from lqla_cli.batch.discover import IMAGES, by_key, find
from lqla_cli.batch.run import STREAM, check_distinct
from lqla_cli.commands import options
from lqla_cli.commands.progress import Console
from lqla_cli.errors import OptionError
from lqla_cli.experiments.base import Experiment
from lqla_cli.experiments.convergence import Convergence
from lqla_cli.experiments.images import Images
from lqla_cli.experiments.sparsity import Sparsity
from lqla_cli.files.atomic import check_writable, write_whole
from lqla_cli.files.images import read_image
from lqla_cli.files.samples import sample_path
from lqla_cli.notices import notify
from lqla_cli.pixels import to_float, to_gray, visible
from lqla_cli.threads import thread_count


@click.command(
    "reproduce",
    epilog="""\b
Examples:
  lqla reproduce convergence -o figures
  lqla reproduce sparsity -o figures --trials 200
  lqla reproduce images mri.png -o figures""",
)
@click.argument("figure", type=click.Choice(["convergence", "sparsity", "images"]))
@click.argument("images", nargs=-1, type=options.PATH)
@options.output(
    "The directory for the plots and their JSON.", required=False, default="lqla-figures"
)
@click.option(
    "--trials",
    type=click.IntRange(1),
    default=20,
    help="sparsity: trials for each point. The paper ran 200.",
)
@click.option(
    "--size",
    type=click.IntRange(1),
    default=256,
    help="images: a larger one is shrunk to at most this side.",
)
@click.option(
    "--seed", type=click.IntRange(0, 2**62), default=0, help="Chooses signals, rows and noise."
)
@options.jobs
@options.page
@options.quiet
def command(
    figure: str,
    images: tuple[Path, ...],
    output: Path,
    trials: int,
    size: int,
    seed: int,
    jobs: int | None,
    page: int | None,
    quiet: bool,
) -> None:
    """Redraw the paper's Fig. 1 (convergence), Fig. 2 (sparsity) or Figs. 4 and 5 (images).

    The last takes IMAGES of your own, in place of the phantom and the sample photograph.
    """
    if images and figure != "images":
        raise OptionError(f"`reproduce {figure}` takes no images")
    if STREAM in (output, *images):
        raise OptionError("reproduce needs files and a directory, not a pipe (-)")
    check_writable(output / f"{figure}.json", make_folders=True)
    experiment: Experiment = (
        Convergence(seed) if figure == "convergence" else Sparsity(seed, trials)
    )
    if figure == "images":
        found = by_key(
            find(images or [sample_path("phantom"), sample_path("camera")], IMAGES, [output]),
            "share a name",
        )
        check_distinct([file.path for file in found.values()], output.glob("images_*.png"))
        experiment = Images(
            seed, {name: _prepared(file.path, page, size) for name, file in found.items()}
        )
    with Console(quiet) as console:
        files = {
            output / name: data
            for name, data in experiment.run(jobs or thread_count(), console.progress).items()
        }
        write_whole(files)
        console.say("\n".join(map(str, files)))


def _prepared(path: Path, page: int | None, size: int) -> Array:
    """In grey, and shrunk by a whole factor if it is large."""
    image = to_gray(visible(to_float(read_image(path, page=page))))
    factor = min(-(-max(image.shape) // size), *image.shape)
    height, width = (side // factor for side in image.shape)
    if factor > 1:
        notify(f"{path} was shrunk to {height}x{width}; raise --size to keep it larger")
    return (
        image[: height * factor, : width * factor]
        .reshape(height, factor, width, factor)
        .mean(axis=(1, 3))
    )
