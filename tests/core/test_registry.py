import shutil
import subprocess
import sys

import pytest

import varena
from toys import Flat, noise
from varena.core import specs
from varena.core.registry import Registry

GOOD = "from toys import Flat\nclass Good(Flat):\n    name = '{}'\n"


def test_every_built_in_loads_and_is_named_by_its_spec():
    registry = Registry.load()
    for kind, name in registry.entries:
        assert Registry.load().create(kind, name).spec == name  # Found by its entry point's name.
    assert [problem for problem in registry.problems if problem.origin == "varena"] == []


def test_a_built_in_is_imported_only_when_it_is_asked_for():
    script = (
        "import sys, varena; varena.create('model', 'gjr'); "
        "print([f'varena_models.univariate.{m}' in sys.modules for m in ('gjr', 'egarch')])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[True, False]\n"


def test_an_installed_plugin_is_imported_only_by_a_run_that_names_one(tmp_path, monkeypatch):
    (tmp_path / "heavy_plugin.py").write_text(GOOD.format("heavy-one"))
    (info := tmp_path / "heavy-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: heavy\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[varena]\nheavy = heavy_plugin\n")
    monkeypatch.syspath_prepend(tmp_path)
    options = {"kind": "returns", "test_days": 20, "draws": 99, "jobs": 1}
    varena.run(noise(), **options)
    varena.run(noise(), models="ewma:decay=0.9", **options)
    assert "heavy_plugin" not in sys.modules
    assert varena.create("model", "heavy-one").name == "heavy-one"


def test_a_package_that_is_installed_or_removed_between_two_runs_is_noticed(tmp_path, monkeypatch):
    (tmp_path / "late_plugin.py").write_text(GOOD.format("late"))
    monkeypatch.syspath_prepend(tmp_path)
    assert not Registry.load().find("model", "late")
    (info := tmp_path / "late-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: late\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[varena]\nlate = late_plugin\n")
    assert Registry.load().find("model", "late").origin == "late"
    shutil.rmtree(info)
    assert not Registry.load().find("model", "late")


@pytest.mark.parametrize(
    "spec", ["dcc:steps=1", "dcc:margins=(garch:p=2)", "combination:models=(garch,dcc:steps=1)"]
)
def test_options_survive_the_round_trip_through_text(spec):
    assert varena.create("model", spec).spec == spec


@pytest.mark.parametrize("text", ["a:b", "a:b=(1", "a:b=1)", "a:b=1:b=2"])
def test_malformed_options_are_refused(text):
    with pytest.raises(varena.InputError):
        specs.parse(text)


def test_each_bad_entry_point_is_reported_by_name_and_stops_no_other(tmp_path, monkeypatch):
    modules = {
        "crashes": ("1 / 0", "ZeroDivisionError"),
        "exits": ("raise SystemExit(1)", "SystemExit"),
        "empty": ("", "no plugin class"),
        "misspelt": (
            "import varena\n@varena.hookimpl\ndef varena_model(): return []",
            "unknown hook",
        ),
        "garch": (GOOD.format("garch"), "already used by varena"),
        "future": (GOOD.format("future") + "    contract = 99", "Upgrade varena"),
        "hollow": (
            "import varena\nclass H(varena.Recursion):\n    name = 'hollow'",
            "parameters, step",
        ),
        "zzz": (GOOD.format("zzz"), None),
    }
    info = tmp_path / "extra-2.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: extra\nVersion: 2.0\n")
    (info / "entry_points.txt").write_text(
        "[varena]\n" + "".join(f"{n} = extra_{n}\n" for n in modules)
    )
    for name, (source, _) in modules.items():
        (tmp_path / f"extra_{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    registry = Registry.load()
    assert registry.find("model", "zzz")
    problems = {problem.name: problem.message for problem in registry.problems}
    assert problems.keys() == modules.keys() - {"zzz"}
    assert all(modules[name][1] in message for name, message in problems.items())
    assert (registry.entry("model", "zzz").origin, registry.entry("model", "garch").origin) == (
        "extra",
        "varena",
    )
    with pytest.raises(varena.InputError, match="failed to load"):
        registry.create("model", "crashes")


def test_registries_share_nothing():
    Registry.load().adopt(Flat)
    assert "flat" not in Registry.load().names("model")


NEIGHBOURLY = """
import importlib
import config, lib.sizes
from lib import LATE
from toys import Flat

by_name = importlib.import_module("named")

class Mine(Flat):
    name = "{name}"

    def values(self):
        from lib.inner import INNER

        return config.VALUE, lib.sizes.VALUE, LATE, INNER, by_name.VALUE
"""


def test_each_plugin_file_gets_its_own_neighbours_as_they_are_now(tmp_path, monkeypatch):
    def write(name, value):
        (tmp_path / name / "lib").mkdir(parents=True, exist_ok=True)
        for file in ("config.py", "named.py", "lib/sizes.py"):
            (tmp_path / name / file).write_text(f"VALUE = {value}")
        (tmp_path / name / "lib/__init__.py").write_text("from .sizes import VALUE as LATE")
        (tmp_path / name / "lib/inner.py").write_text("from config import VALUE as INNER")
        (tmp_path / name / "plugin.py").write_text(NEIGHBOURLY.format(name=name))
        return tmp_path / name / "plugin.py"

    monkeypatch.setattr("sys.dont_write_bytecode", True)
    for first in (1, 3):
        registry = Registry.load([write("a", first), write("b", 2)])
        found = [set(registry.create("model", name).values()) for name in "ab"]
        assert found == [{first}, {2}]
