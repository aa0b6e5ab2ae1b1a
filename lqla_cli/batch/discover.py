"""Finding the files of a batch, and the name under which each is mirrored."""

import os
import unicodedata
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from lqla_cli.errors import LqlaError
from lqla_cli.files.image_formats import SUFFIXES, format_of
from lqla_cli.notices import notify


@dataclass(frozen=True)
class Kind:
    """A file is of a kind by its name, so that a damaged one is reported, or by its contents."""

    plural: str
    suffixes: set[str]
    holds: Callable[[Path], bool]

    def matches(self, path: Path) -> bool:
        if path.suffix.lower() in self.suffixes:
            return path.is_file() or not path.exists()  # a broken link is reported too
        try:
            return path.is_file() and self.holds(path)
        except (OSError, zipfile.BadZipFile):
            return False


def _holds_image(path: Path) -> bool:
    with path.open("rb") as stream:
        return format_of(stream.read(64)) is not None


def _holds_measurements(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return "format_version.npy" in archive.namelist()


IMAGES = Kind("images", SUFFIXES, _holds_image)
MEASUREMENTS = Kind("measurement files", {".npz"}, _holds_measurements)


@dataclass(frozen=True)
class Found:
    path: Path
    relative: str

    @property
    def stem(self) -> str:
        """The relative path without its extension. A number, as in scan.001, is none."""
        relative = PurePosixPath(self.relative)
        return self.relative if relative.suffix[1:].isdecimal() else str(relative.with_suffix(""))

    @property
    def key(self) -> str:
        """The stem, spelt alike on every system."""
        return unicodedata.normalize("NFC", self.stem)


def find(sources: Sequence[Path], kind: Kind, leave_out: Iterable[Path] = ()) -> list[Found]:
    """The named files, and those of this kind in and below the named directories.

    Each of several sources keeps its own name at the head of the relative paths.
    """
    found = []
    avoided = {os.path.realpath(folder) for folder in leave_out}
    for source in sources:
        if not source.is_dir():
            found.append(Found(source, source.name))
            continue
        head = Path(os.path.abspath(source)).name if len(sources) > 1 else ""
        for path in _walk(source, avoided):
            if kind.matches(path):
                found.append(Found(path, Path(head, path.relative_to(source)).as_posix()))
    if not found:
        raise LqlaError(f"no {kind.plural} in {', '.join(map(str, sources))}")
    return sorted(set(found), key=lambda file: file.relative)


def _walk(folder: Path, avoided: set[str]) -> Iterator[Path]:
    """Links are followed, except back into a directory that is being walked."""
    avoided = avoided | {os.path.realpath(folder)}
    try:
        entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    except OSError as error:
        notify(f"{folder} cannot be listed, and was passed over: {error.strerror}")
        return
    for entry in entries:
        if not entry.is_dir():
            yield entry
        elif os.path.realpath(entry) not in avoided:
            yield from _walk(entry, avoided)


def by_key(files: Sequence[Found], clash: str) -> dict[str, Found]:
    """The files by their keys. Two with one key are an error, which `clash` explains."""
    groups = defaultdict(list)
    for file in files:
        groups[file.key].append(file)
    if clashes := [
        " and ".join(str(f.path) for f in group) for group in groups.values() if len(group) > 1
    ]:
        raise LqlaError(f"these files {clash}; rename one of each:\n  " + "\n  ".join(clashes))
    return {key: group[0] for key, group in groups.items()}


def references_in(folder: Path, leave_out: Iterable[Path]) -> dict[str, Path]:
    """The images in and below `folder`, by the keys under which results pair up with them."""
    found = by_key(find([folder], IMAGES, leave_out), "are references of one name")
    return {key: file.path for key, file in found.items()}
