"""Reading text, and the estimates of memory, as ratios: python -m tests.benchmarks.files"""

import statistics
import tempfile
from pathlib import Path

from tests.benchmarks.common import hardware, table, timed  # isort: skip

import numpy as np

import lqla_cli
from lqla_cli.files.foreign import decode_foreign
from lqla_cli.files.reading import MAX_PIXELS
from lqla_cli.sensing.sampling import Plan
from lqla_cli.steps import needs
from tests.helpers import peak_of
from tests.scenes import picture

TABLES = {
    "260,000 rows of 2, commas": (260_000, 2, ","),
    "1,000,000 rows of 1": (1_000_000, 1, ","),
    "1,000 rows of 1,024, spaces": (1000, 1024, " "),
}


def text(path, rows, columns, delimiter):
    values = np.random.default_rng(0).normal(size=(rows, columns))
    header = delimiter.join(f"y{k}" for k in range(columns))
    np.savetxt(path, values, "%.9g", delimiter, header=header, comments="")

    def ours():
        return decode_foreign(path.read_bytes(), None, MAX_PIXELS).values

    def theirs():
        return np.loadtxt(path, delimiter=delimiter, skiprows=1, ndmin=2)

    (used, found), (least, expected) = peak_of(ours), peak_of(theirs)
    assert np.array_equal(found, expected)
    slower = statistics.median(timed(ours)[0] / timed(theirs)[0] for _ in range(7))
    return slower, used / least, used / path.stat().st_size


def estimates(image, operator):
    measuring, measurements = peak_of(lqla_cli.measure, image, operator=operator)
    lqla_cli.recover(lqla_cli.measure(image[:64, :64], operator=operator))  # loads the kernels
    return (
        measuring / max(needs.to_measure(Plan(operator), image.shape, 1)),
        peak_of(lqla_cli.recover, measurements)[0] / max(needs.to_recover(measurements, "lqla")),
    )


def main():
    hardware()
    with tempfile.TemporaryDirectory() as folder:
        table(
            ["Table", "Time ÷ `loadtxt`", "Memory ÷ `loadtxt`", "Memory ÷ file size"],
            [(name, *text(Path(folder, "y.csv"), *form)) for name, form in TABLES.items()],
        )
    image = picture("camera", (512, 512))
    table(
        ["Operator, 512×512", "`measure`: peak ÷ estimate", "`recover`: peak ÷ estimate"],
        [(name, *estimates(image, name)) for name in ("dct", "hadamard", "fourier", "gaussian")],
    )


if __name__ == "__main__":
    main()
