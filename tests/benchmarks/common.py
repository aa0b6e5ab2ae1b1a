"""What the benchmarks share. Each prints Markdown tables; run them while nothing else runs."""

import os
import platform
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


import lqla_cli
from lqla_cli.threads import core_count, limited_to

LQLA = [sys.executable, "-m", "lqla_cli"]

warnings.simplefilter("ignore", lqla_cli.LqlaWarning)


def timed(function, *arguments, **options):
    """Seconds, and the result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def process(arguments, **options):
    """The seconds and the peak bytes of a whole process."""
    # A forked child's peak starts from its parent's, so a small process does the launching.
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    done = subprocess.run(
        [sys.executable, "-S", "-c", launcher, *map(str, arguments)],
        check=True,
        stdout=subprocess.PIPE,
        **options,
    )
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024)


def _alone(call):
    with limited_to(1):
        return call[0](*call[1])


def side_by_side(function, calls):
    """For work that is not timed: each tuple of arguments, on all cores."""
    with ProcessPoolExecutor(core_count()) as pool:
        return list(pool.map(_alone, [(function, call) for call in calls]))


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print(
            "|",
            " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row),
            "|",
        )
    print(flush=True)


def hardware():
    from llvmlite.binding import get_host_cpu_name

    print(
        f"{core_count()} cores ({get_host_cpu_name()}), {platform.system()}, "
        f"Python {platform.python_version()}\n"
    )
