"""How batches scale: python -m tests.benchmarks.batch"""

import os
import statistics
import tempfile
from pathlib import Path

from tests.benchmarks import common  # isort: skip (it limits the BLAS threads before NumPy loads)

import lqla_cli
from tests.scenes import picture


def recovery(folder, count, side):
    clean = lqla_cli.measure(picture("camera", (side, side)))
    inputs = folder / f"{count}-{side}"
    for k in range(count):
        lqla_cli.save(lqla_cli.corrupt(clean, seed=k), inputs / f"{k}.npz")
    return [*common.LQLA, "recover", inputs, "-o", folder / "out", "--quiet"]


def busy():
    measurements = lqla_cli.measure(picture("camera"))
    lqla_cli.recover(measurements)
    return common.timed(lambda: [lqla_cli.recover(measurements) for _ in range(15)])[0]


def ceiling():
    return 2 * common.side_by_side(busy, [()])[0] / max(common.side_by_side(busy, [(), ()]))


def main(folder):
    from distributed import LocalCluster

    common.hardware()
    command, single = recovery(folder, 100, 256), os.environ | {"LQLA_THREADS": "1"}
    speedups = [
        common.process([*command, "--jobs", 1], env=single)[0]
        / common.process([*command, "--jobs", 2])[0]
        for _ in range(5)
    ]
    rows = [
        [
            "Two jobs against one single-threaded job, 100 images of 256×256",
            f"{statistics.median(speedups):.2f} × as fast",
        ]
    ]
    ceilings = [ceiling() for _ in range(5)]
    rows.append(
        [
            "The machine's own limit: two unrelated recoveries at once",
            f"{statistics.median(ceilings):.2f} × as fast",
        ]
    )
    commands = [recovery(folder, count, 64) for count in (100, 1000)]
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        for option, value in (("--jobs", 2), ("--scheduler", cluster.scheduler_address)):
            few, many = (common.process([*command, option, value])[1] for command in commands)
            rows.append(
                [f"Peak memory with `{option}`, 1,000 files against 100", f"{many / few:.2f} ×"]
            )
    common.table(["Job", "Measured"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
