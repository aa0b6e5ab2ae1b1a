"""The sample images that come with lqla."""

from pathlib import Path


def sample_path(name: str) -> Path:
    """A wheel holds the samples inside the package, and a checkout beside it."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "sample_data"
    return (folder if folder.is_dir() else package.parent / "sample_data") / f"{name}.png"
