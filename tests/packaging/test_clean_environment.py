"""varena as a new user gets it: a wheel, in a fresh environment, away from the checkout."""

import os
import runpy
import shutil
import site
import subprocess
import sys
import venv
import zipfile
from difflib import SequenceMatcher
from pathlib import Path

import pandas as pd
import pytest

from samples import ECB

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
KINDS = ("model", "distribution", "backtest", "loss", "comparison")


class Environment:
    def __init__(self, home, wheel):
        self.home, self.bin = home, home / "venv" / ("Scripts" if os.name == "nt" else "bin")
        venv.create(home / "venv", symlinks=os.name != "nt")
        self.packages = Path(self.python("-c", "import site; print(site.getsitepackages()[-1])"))
        # The libraries of the running environment are borrowed, but nothing of its varena.
        borrowed = home / "borrowed" / "site-packages"
        borrowed.mkdir(parents=True)
        for folder in filter(Path.is_dir, map(Path, site.getsitepackages())):
            for path in folder.iterdir():
                if "varena" not in path.name and not (borrowed / path.name).exists():
                    (borrowed / path.name).symlink_to(path)
        (self.packages / "borrowed.pth").write_text(str(borrowed))
        self.install(wheel)

    def run(self, program, *arguments):
        hidden = ("PYTHONPATH", "PYTEST_", "MYPYPATH")
        done = subprocess.run(
            [self.bin / program, *map(str, arguments)],
            cwd=self.home,
            env={name: value for name, value in os.environ.items() if not name.startswith(hidden)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.strip()

    def python(self, *arguments):
        return self.run("python", *arguments)

    def install(self, *arguments):
        self.python("-m", "pip", "install", "--no-index", "--no-build-isolation", *arguments)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(command, check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def clean(wheel, tmp_path_factory):
    """With a scaffold of each kind and the example package installed."""
    clean = Environment(tmp_path_factory.mktemp("home"), wheel)
    for kind in KINDS:
        clean.run("varena", "plugins", "new", f"my-{kind}", "--kind", kind)
    shutil.copytree(ROOT / "examples" / "arch-figarch", clean.home / "arch-figarch")
    clean.install("./arch-figarch", *(f"./my-{kind}" for kind in KINDS))
    return clean


def test_the_wheel_carries_every_file_of_the_packages_and_nothing_else(wheel):
    shipped = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    packages = [ROOT / "framework" / "varena", *ROOT.glob("plugins/*/varena_*")]
    assert shipped == {
        path.relative_to(package.parent).as_posix()
        for package in packages
        for path in package.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert shipped >= {
        *(f"{package.name}/py.typed" for package in packages),
        *(f"varena/devkit/scaffold/templates/{kind}.py.jinja" for kind in KINDS),
        *(f"varena/report/page/page.{ending}" for ending in ("jinja", "css", "js")),
        "varena/demo/ecb_fx.csv",
        "varena/demo/demo.toml",
    }


def test_the_environment_runs_the_wheel_and_not_the_checkout(clean):
    code = "import varena, varena_models; print(varena.__file__, varena_models.__file__, sep='\\n')"
    assert all(
        clean.packages in Path(line).parents for line in clean.python("-c", code).split("\n")
    )


def test_each_package_is_listed_with_its_origin_and_version(clean):
    listed = " ".join(clean.run("varena", "plugins").split())
    for name in ("arch-figarch", *(f"my-{kind}" for kind in KINDS)):
        assert f"{name} varena-{name} 0.1.0" in listed
    assert "Not loaded" not in listed


def test_each_package_passes_its_own_tests(clean):
    out = clean.python("-m", "pytest", "-q", "arch-figarch", *(f"my-{kind}" for kind in KINDS))
    assert "7 passed" in out


def test_each_package_takes_part_in_a_tournament(clean):
    shutil.copy(ECB, clean.home / "prices.csv")
    arguments = """
        run prices.csv --columns USD --end 2008 --window 750 --test-days 60 --refit-every 30
        --models ewma,my-model,arch-figarch --dists my-distribution --tests my-backtest
        --losses my-loss --comparisons my-comparison --jobs 2 --out run
    """
    out = clean.run("varena", *arguments.split())
    board = pd.read_csv(clean.home / "run" / "leaderboard.csv")
    assert set(board["model"]) == {"ewma", "my-model", "arch-figarch"} and "my-model" in out
    assert {*board["dist"], *board["loss"]} == {"my-distribution", "my-loss"}
    assert set(board["days"]) == {60} and set(board["failed_days"]) == {0}
    assert board[["mean_loss", "my_comparison_wins"]].notna().all(axis=None)
    tests = pd.read_csv(clean.home / "run" / "backtests.csv").query("test == 'my-backtest'")
    assert tests["p_simulated"].notna().sum() == 3
    assert "arch-figarch" in (clean.home / "run" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["book", "model", "across-series", "validate"])
def test_a_tutorial_runs_and_prints_what_it_shows(clean, tmp_path, name):
    """Numbers may differ in their last digits on another processor, and so may close ranks."""
    follow = runpy.run_path(str(ROOT / "docs" / "tutorial_steps.py"))["follow"]
    outputs = list(follow(ROOT / "docs" / "tutorials" / f"{name}.md", tmp_path, clean.bin))
    assert len(outputs) >= 2
    for shown, printed in outputs:
        words = (text.split() for text in (shown["text"], printed))
        assert SequenceMatcher(None, *words, autojunk=False).ratio() > 0.85, printed


def test_the_wheel_is_small(wheel):
    assert wheel.stat().st_size < 10_000_000
