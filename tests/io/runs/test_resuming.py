"""A resumed run equals a fresh one, whatever was edited in between."""

import compileall
import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varena
from toys import QUIET, noise

pytestmark = pytest.mark.slow

DATA = noise(60, "A")
OPTIONS = QUIET | {"dists": "normal", "window": 50, "jobs": 1, "comparisons": "none"}
OPTIONS |= {"levels": 0.05}

BASE = """
import numpy as np, varena

class Fit(varena.VarianceFit):
    def __init__(self, returns, variance): self.returns, self.variance = returns, variance
    def forecast(self): return 0.0, self.variance
    def update(self, row): pass
    def residuals(self): return varena.Residuals(self.returns, np.ones(len(self.returns)))

class Base(varena.VarianceModel):
    def inputs(self): return []
    def fit(self, window, previous, dist):
        with open("computed", "a"):
            return Fit(window.returns, float(self.variance()))
"""
PLUGIN = f"""{BASE}
import importlib, pathlib
import lib.config
from helper import HELPER

LOADED = int(pathlib.Path(__file__).with_name("loaded.txt").read_text())

class Mine(Base):
    name = "mine"

    def inputs(self):
        return [pathlib.Path(__file__).with_name("loaded.txt"), "tables"]

    def variance(self):
        import editable.inner

        computed = importlib.import_module("comp" + "uted_name")
        digits = [
            {{}}, HELPER, lib.config.VALUE, LOADED, editable.inner.VALUE, computed.VALUE,
            np.loadtxt("tables/deep/table.txt"), varena.create("model", "other").size(),
        ]
        return int("".join(str(int(digit)) for digit in digits)) / 1e7
"""
PLACES = {
    "plugin/mine.py": PLUGIN,
    "plugin/helper.py": "HELPER = {}",
    "plugin/lib/config.py": "VALUE = {}",
    "plugin/loaded.txt": "{}",
    "site/editable/inner.py": "VALUE = {}",
    "site/computed_name.py": "VALUE = {}",
    "tables/deep/table.txt": "{}",
    "site/other.py": BASE + "class Other(Base):\n    name = 'other'\n    def size(self): return {}",
}
"""Each holds one digit of the variance, so the right forecast is known without running it."""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("varena.report.html.render", lambda result: "report")
    (tmp_path / "site").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    before = set(sys.modules)
    yield
    for name in set(sys.modules) - before:
        if str(tmp_path) in str(getattr(sys.modules[name], "__file__", "")):
            del sys.modules[name]


def write(name, text):
    """With one date and mostly one size, which are all that a .pyc file is checked by."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    os.utime(name, (1e9, 1e9))
    importlib.invalidate_caches()


def was_computed():
    found = Path("computed").exists()
    Path("computed").unlink(missing_ok=True)
    return found


def stored_variance():
    return round(pd.read_parquet("run/forecasts.parquet")["sigma"][0] ** 2, 8)


def variance(**options):
    varena.run(DATA, **OPTIONS | {"out": "run"} | options)
    return stored_variance()


@pytest.mark.filterwarnings("error:.*not saved")
def test_random_edits_to_a_plugin_and_what_it_uses_never_give_a_stale_result():
    def edit(place, digit):
        digits[place] = digit
        write(place, PLACES[place].format(digit))

    def in_another_process():
        code = (
            "import pandas, varena, varena.report.html as page; page.render = lambda result: 'x'; "
            f"varena.run(pandas.read_pickle('data'), **{OPTIONS | options | {'out': 'run'}})"
        )
        subprocess.run([sys.executable, "-c", code], check=True)
        return stored_variance()

    write("site/other-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: other\nVersion: 1\n")
    write("site/other-1.dist-info/entry_points.txt", "[varena]\nother = other\n")
    write("site/other-1.dist-info/RECORD", "other.py,sha256=unchanged,1\n")
    DATA.to_pickle("data")
    rng, digits = np.random.default_rng(17), {}
    options = {"plugin": "plugin/mine.py", "models": "mine"}
    for place in PLACES:
        edit(place, 1)
    assert (variance(**options), was_computed()) == (1.1111111, True)
    elsewhere = rng.choice(len(PLACES), 2, replace=False)
    for step, place in enumerate(rng.permutation(list(PLACES))):
        edit(str(place), rng.integers(2, 10))
        compileall.compile_dir("site", quiet=1)  # From now on, each has a .pyc file to go stale.
        expected = int("".join(map(str, digits.values()))) / 1e7
        found = in_another_process() if step in elsewhere else variance(**options)
        assert (place, found, was_computed()) == (place, expected, True)
        assert (place, variance(**options), was_computed()) == (place, expected, False)
    fresh = varena.run(DATA, **OPTIONS | options).forecasts
    pd.testing.assert_frame_equal(varena.load("run").forecasts, fresh, check_exact=True)


NOTEBOOK = f"""{BASE}
import sizes

class Cell(Base):
    name = "cell"
    def variance(self): return FACTOR * sizes.size()
"""


def test_a_notebooks_class_follows_its_globals_and_its_helper():
    write("site/sizes.py", "def size(): return 2")
    exec(NOTEBOOK, notebook := {"__name__": "__main__", "FACTOR": 1})
    options = {"models": [notebook["Cell"]]}
    assert [(variance(**options), was_computed()) for _ in range(2)] == [(2, True), (2, False)]
    write("site/sizes.py", "def size(): return 3")
    importlib.reload(notebook["sizes"])
    assert variance(**options) == 3
    notebook["FACTOR"] = 5
    assert variance(**options) == 15


def test_an_edit_to_one_plugin_leaves_the_tasks_of_another():
    template = BASE + "class P(Base):\n    name = '{}'\n    def variance(self):\n        {}"
    for name, value in {"a": 4, "b": 9}.items():
        write(f"{name}/p.py", template.format(name, "import config; return config.VALUE"))
        write(f"{name}/config.py", f"VALUE = {value}")

    def variances():
        options = OPTIONS | {"plugin": ["a/p.py", "b/p.py"], "models": "a,b", "out": "run"}
        table = varena.run(DATA, **options).forecasts
        return (table.groupby("model")["sigma"].first() ** 2).round().tolist()

    assert variances() == [4, 9]
    written = {file: file.stat().st_mtime_ns for file in Path("run/tasks").iterdir()}
    write("b/config.py", "VALUE = 5")
    assert variances() == [4, 5] and len(list(Path("run/tasks").iterdir())) == 3
    assert all(file.stat().st_mtime_ns == time for file, time in written.items())


def test_installing_or_upgrading_a_package_outdates_an_outside_plugins_tasks():
    write("p.py", BASE + "class P(Base):\n    name = 'p'\n    def variance(self): return 1")

    def is_computed(version):
        write("site/some-1.dist-info/METADATA", f"Name: some\nVersion: {version}\n")
        variance(plugin="p.py", models="p")
        return was_computed()

    assert [is_computed(version) for version in (1, 1, 2)] == [True, False, True]
