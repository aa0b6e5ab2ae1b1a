import json
import os
import re
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pytest

import lqla_cli
from lqla_cli.commands.main import COMMANDS, cli
from tests.helpers import COMMAND, psnr_of_files, read_json, run_process, tree

ROOT = Path(__file__).resolve().parents[1]


def test_the_four_steps(lqla, small):
    lqla_cli.write_image(small, "photo.png")
    lqla("measure photo.png -o clean.npz --ratio 0.4 --seed 1")
    lqla("corrupt clean.npz -o meas.npz --noise gmm --snr 20 --seed 2")
    result = lqla("recover meas.npz --penalty lq --q 0.5 -o out.png --plot fit.png")
    assert result.stdout == "" and re.search(
        r"\d+ of 6,554 measurements .* outliers", result.stderr
    )
    lqla("score photo.png out.png -o score.json --min-psnr 30 --plot error.svg")
    assert list(read_json("score.json")) == ["psnr_db", "ssim", "mse", "relative_error", "peak"]
    report = read_json("out.json")
    expected = {
        "method": "lqla",
        "penalty": "lq",
        "q": 0.5,
        "prior": "haar-dct",
        "converged": True,
    }
    assert expected.items() <= report.items()
    assert all(report[key] > 0 for key in ("mu", "iterations", "seconds", "outlier_fraction"))
    assert 0 < report["rejected_energy"] < 0.1 and "fit_error" in report
    assert (
        lqla_cli.read_image("fit.png").shape[1] > 800 and b"<svg" in Path("error.svg").read_bytes()
    )


def test_real_pipes(measured):
    data = Path("photo.png").read_bytes()
    for line in (
        "measure - -o -",
        "corrupt - --noise sas -o -",
        "recover - -o - --quiet",
        "score photo.png -",
    ):
        done = run_process(line, input=data, check=True)
        data = done.stdout
    assert json.loads(data)["psnr_db"] > 26 and sorted(os.listdir()) == ["meas.npz", "photo.png"]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("flag", "shown"), [("", True), ("--quiet", False)])
def test_progress_shows_on_a_terminal(flag, shown, measured):
    import pty
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run(
        [*COMMAND, *f"recover meas.npz -o a.png {flag}".split()], stderr=theirs, check=True
    )
    os.write(theirs, b"end")
    assert (b"tuning" in os.read(ours, 65536)) == shown


def test_the_reference_never_changes_the_image(measured, lqla):
    assert lqla("recover meas.npz -o a.npy --quiet").stderr == ""
    lqla("recover meas.npz -o b.npy --reference photo.png --report r.json --mu auto")
    assert Path("a.npy").read_bytes() == Path("b.npy").read_bytes() and not Path("b.json").exists()
    assert read_json("r.json")["psnr_db"] == pytest.approx(psnr_of_files("photo.png", "b.npy"))
    assert len(np.unique(np.load("a.npy"))) > 256


@pytest.mark.parametrize(
    ("dtype", "name"), [("uint16", "a.png"), ("int16", "a.tif"), ("float32", "a.tif")]
)
def test_depth_channels_and_range_survive(dtype, name, lqla, colour):
    image = (colour[:40, :50] * 200.0 - 20000 * (dtype != "uint16")).astype(dtype)
    lqla_cli.write_image(image, name)
    lqla(f"measure {name} -o m.npz --ratio 0.8")
    lqla(f"recover m.npz -o out{name}")
    result = lqla_cli.read_image(f"out{name}")
    assert (result.dtype, result.shape) == (image.dtype, image.shape)
    assert lqla_cli.score(image, result).psnr_db > 33


def test_gray(lqla, colour):
    lqla_cli.write_image(colour, "a.png")
    lqla("measure a.png -o m.npz --gray")
    assert "luma" in lqla("recover m.npz -o b.png --reference a.png").stderr
    assert lqla_cli.read_image("b.png").ndim == 2 and read_json("b.json")["psnr_db"] > 28


def test_info_lists_stacked_corruptions(measured, lqla):
    lqla("corrupt meas.npz -o more.npz --noise spikes --noise dropout --fraction 0.01")
    facts = json.loads(lqla("info more.npz --json").stdout)
    assert [record["noise"] for record in facts["corruptions"]] == ["gmm", "spikes", "dropout"]
    assert (facts["shape"], facts["measurements"]) == ([64, 64], 1638)
    assert "dropout (fraction 0.01" in lqla("info more.npz").stdout


def test_identical_images_give_strict_json_and_a_missed_psnr_fails(measured, lqla, tiny):
    result = json.loads(lqla("score photo.png photo.png --min-psnr 99").stdout)
    assert (result["psnr_db"], result["mse"]) == (None, 0)
    lqla_cli.write_image(tiny // 2, "dark.png")
    missed = lqla("score photo.png dark.png --min-psnr 30", status=1)
    assert "below --min-psnr 30" in missed.stderr and json.loads(missed.stdout)["psnr_db"] < 30


def test_warnings_outlast_quiet(measured, lqla):
    assert "did not converge" in lqla("recover meas.npz -o a.png --max-iter 2 --quiet").stderr
    assert "--alpha has no effect" in lqla("corrupt meas.npz -o b.npz --alpha 1.5 --quiet").stderr


@pytest.mark.parametrize(
    ("options", "notices"),
    [
        ("--penalty l1 --q 0.5", ["--q has no effect on --penalty l1"]),
        ("--lam 2 --q 0.7", ["--lam has no effect on --penalty lq"]),
        ("--penalty mc --scad-a 3 --mcp-gamma 2", ["--scad-a has no effect on --penalty mc"]),
        ("--method yall1 --mu 1 --q 0.2", ["--q has no effect on --method yall1"]),
        ("--method l1ls --mu 1 --penalty l0", ["--penalty has no effect on --method l1ls"]),
        ("--method yall1 --mu 1 --penalty soft", []),
    ],
)
def test_an_option_without_effect_is_named_once(options, notices, measured, lqla):
    lines = lqla(f"recover meas.npz -o a.png --max-iter 2 {options}").stderr.splitlines()
    assert [line.removeprefix("Warning: ") for line in lines if "no effect" in line] == notices


def test_python_is_told_of_an_option_without_effect(tiny):
    with pytest.warns(lqla_cli.LqlaWarning, match="q has no effect on penalty l1"):
        lqla_cli.recover(lqla_cli.measure(tiny), penalty="l1", q=0.2)
    with pytest.warns(lqla_cli.LqlaWarning, match="q has no effect on method l1ls"):
        lqla_cli.solve(np.eye(4), np.ones(4), method="l1ls", mu=0.1, q=0.2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        *(
            (f"measure photo.png -o o.npz --ratio {ratio}", "ratio")
            for ratio in ("0", "1.5", "nan")
        ),
        ("measure photo.png -o o.npz --seed -1", "seed"),
        ("measure photo.png -o o.npz --levels 0", "levels"),
        ("measure photo.png -o o.npz --wavelet dmey", "not orthogonal"),
        ("measure photo.png -o o.npz --pairs", "hadamard"),
        ("measure photo.png -o o.npz --operator fourier --sampling scrambled", "sampling"),
        ("measure photo.png -o photo.png", "replace the input"),
        *(
            (f"corrupt meas.npz -o o.npz --{option}", option.split()[0])
            for option in (
                "snr nan",
                "snr inf",
                "xi 2",
                "kappa 0",
                "alpha 2.1",
                "gamma -1",
                "fraction nan",
            )
        ),
        ("corrupt meas.npz -o ./meas.npz", "replace the input"),
        *(
            (f"recover meas.npz -o o.png --{option}", option.split()[0].replace("-", "_"))
            for option in (
                "q nan",
                "q 2",
                "mu 0",
                "mu nan",
                "mu much",
                "max-iter 0",
                "tol -1",
                "rho 5",
            )
        ),
        ("recover meas.npz -o o.png --method yall1 --prior nonlocal", "wavelet"),
        ("recover meas.npz -o o.jpg", ".png, .tif or .npy"),
        ("recover meas.npz -o o.png --plot o.png", "two outputs"),
        ("recover meas.npz -o photo.png --reference photo.png", "replace the input"),
        ("score photo.png photo.png --peak nan", "peak"),
        ("score photo.png photo.png --min-psnr nan", "min-psnr"),
        ("score photo.png photo.png -o photo.png", "replace the input"),
    ],
)
def test_bad_usage_is_named_and_writes_nothing(line, message, measured, lqla):
    before = tree(".")
    assert message in lqla(line, status=2).stderr
    assert tree(".") == before


@pytest.mark.parametrize(
    "option",
    [
        "-o nowhere/o.png",
        "-o photo.png/o.png",
        "-o o.png --report nowhere/r.json",
        "-o o.png --plot nowhere/p.png",
    ],
)
def test_an_unwritable_output_is_found_before_the_input_is_read(option, measured, lqla):
    assert "cannot write" in lqla(f"recover absent.npz {option}", status=1).stderr


def test_a_link_to_an_input_is_not_replaced(measured, lqla):
    Path("alias.npz").symlink_to("meas.npz")
    assert "replace the input" in lqla("corrupt meas.npz -o alias.npz", status=2).stderr


def test_a_reference_of_another_size_and_a_low_limit(measured, lqla, small):
    lqla_cli.write_image(small, "other.png")
    assert (
        "other.png: the sizes differ"
        in lqla("recover meas.npz -o o.png --reference other.png", status=1).stderr
    )
    assert "--max-pixels" in lqla("measure photo.png -o o.npz --max-pixels 4e3", status=1).stderr


def test_demo(lqla):
    lines = lqla("demo -o here").stdout.splitlines()
    assert [line.split()[2] for line in lines[:4]] == ["measure", "corrupt", "recover", "score"]
    assert read_json("here/score.json")["psnr_db"] > 32
    assert lqla_cli.read_image("here/demo.png").shape[1] > 800


def test_help_loads_no_numerical_library():
    code = """
import sys
from lqla_cli.commands.main import cli
cli(["--help"], standalone_mode=False)
print(*sys.modules)
"""
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "Examples" in output.stdout and "numpy" not in output.stdout.split()


def test_version(lqla):
    assert lqla("--version").stdout == f"lqla {lqla_cli.__version__}\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_documented(name, lqla):
    assert "Examples:" in lqla(f"{name} --help").stdout
    manual = (ROOT / "docs" / "commands.md").read_text()
    for option in cli.get_command(None, name).params:
        if isinstance(option, click.Option):
            assert option.help and re.search(rf"{option.opts[-1]}\b", manual), option.opts


def test_the_public_names_exist():
    assert all(getattr(lqla_cli, name).__name__ == name for name in lqla_cli.__all__)
