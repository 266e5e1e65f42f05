import ctypes
import errno
import importlib
import json
import os
import pkgutil
import re
import signal
import subprocess
import sys
import tempfile
import tomllib
import types
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

import varena
from toys import noise
from varena.estimation import kernel_cache, kernels

CALLER = """
import enum, typing, json, numba, numpy as np, scipy.special, varena
import lib.config, lib.extension, lib.overloaded
from lib.config import LONG, PAIR, Size, inner, scaled
from lib.extension import number
{comment}
def read(module): return module.GAMMA
def attribute(): return lib.config.GAMMA
def callee(): {docstring}; return inner(1.0)
def callee_of_a_module(): return lib.config.inner(1.0)
def long_array(): return LONG[0][2500]
def member(): return Size.ONE.value
def with_default(x=lib.config.GAMMA): return x
def default(): return with_default()
def named_tuple(): return PAIR.first
def intrinsic(): return number()
def overloaded(): return scipy.special.erfinv(1.0)
def vectorised(): return scaled(1.0)
def passed_on(): return read(lib.config)

found = {{}}
for name in {names}:
    compiled = varena.kernel(globals()[name])
    found[name] = float(compiled.compiled()), sum(compiled.compiled.stats.cache_hits.values())
print(json.dumps(found))
"""
CONFIG = """
import collections, enum, numba, numpy as np
GAMMA = {0}
LONG = (np.zeros(5000),)
LONG[0][2500] = {0}
PAIR = collections.namedtuple("Pair", "first second")({0}, 0.0)
Size = enum.Enum("Size", dict(ONE={0}))
def inner(x): return GAMMA * x
scaled = numba.vectorize(lambda x: GAMMA * x)
"""
EXTENSION = """
from numba import extending, types
def constant(context): return context.get_constant(types.float64, {0})
@extending.intrinsic
def number(typing): return types.float64(), lambda context, *rest: constant(context)
"""
OVERLOADED = """
import numba.extending, scipy.special
numba.extending.overload(scipy.special.erfinv)(lambda x: lambda x: {0} * x)
"""
DESCRIBED = [
    *("attribute", "callee", "callee_of_a_module", "long_array", "member", "default"),
    *("named_tuple", "intrinsic", "overloaded"),
]
UNDESCRIBED = ["vectorised", "passed_on"]


def test_cached_code_is_used_until_something_that_it_reads_changes(tmp_path):
    def run(value, comment="", docstring="pass"):
        for name, text in {
            "config": CONFIG,
            "extension": EXTENSION,
            "overloaded": OVERLOADED,
        }.items():
            (tmp_path / "lib" / f"{name}.py").write_text(comment + text.format(value))
        caller = CALLER.format(names=DESCRIBED + UNDESCRIBED, comment=comment, docstring=docstring)
        (tmp_path / "caller.py").write_text(caller)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "caller.py"]
        return json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment))

    (tmp_path / "lib").mkdir()
    assert {value for value, _ in run(2.0).values()} == {2.0}
    again = run(2.0, comment="# Every line moves.\n\n", docstring="'A docstring.'")
    assert again == {name: [2.0, name in DESCRIBED] for name in DESCRIBED + UNDESCRIBED}
    assert run(3.0) == {name: [3.0, 0] for name in DESCRIBED + UNDESCRIBED}


@pytest.mark.parametrize("library", ["numba", "llvmlite"])
def test_a_library_whose_internals_are_used_has_an_upper_bound(library):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    allowed = {r.name: r.specifier for r in map(Requirement, project["dependencies"])}[library]
    assert version(library) in allowed and "0.99" not in allowed


def test_every_built_in_kernel_can_be_cached():
    for package in ("varena.estimation", "varena_models", "varena_distributions"):
        for module in pkgutil.walk_packages(
            importlib.import_module(package).__path__, package + "."
        ):
            importlib.import_module(module.name)
    ours = [
        k for f, k in kernels._KERNELS.items() if re.match(r"varena(?!_file)", f.__module__ or "")
    ]
    assert len(ours) > 30
    assert [each.function.__qualname__ for each in ours if not each.fingerprint] == []


NOTEBOOK = """
import varena
class Decay(varena.Recursion):
    name = "decay"
    def parameters(self):
        return (varena.Parameter("omega", 0.5, 0.01, 5),)
    @staticmethod
    def step(theta, state, shock):
        state[0] = theta[0] + GAMMA * shock**2
"""


def test_a_fit_sees_a_notebooks_globals_as_they_are_now():
    exec(NOTEBOOK, notebook := {"__name__": "__main__"})
    data = noise(columns="A")
    for gamma in (0.1, 0.3):
        notebook["GAMMA"] = gamma
        fit = varena.fit(data, model=notebook["Decay"](mean="zero"), kind="returns")
        omega = fit.params["omega"] * data["A"].var(ddof=0)
        assert fit.next["sigma"] ** 2 == pytest.approx(omega + gamma * data["A"].iloc[-1] ** 2)


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """Makes a kernel as a new process would, with a cache in the test's folder."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    kernel_cache._first_writable.cache_clear()

    def make():
        exec("def twice(x):\n    return 2 * x", scope := {})
        made = varena.kernel(scope["twice"])
        assert made(2.0) == 4.0
        return "loaded" if made.compiled.stats.cache_hits else "compiled"

    yield make
    kernel_cache._first_writable.cache_clear()


def test_code_is_stored_under_the_values_that_it_was_compiled_with(fresh):
    def made():
        exec("def inner(): return config.TABLE[0]\ndef outer(): return inner()", scope := {})
        scope["config"] = config
        return varena.kernel(scope["inner"]), varena.kernel(scope["outer"])

    config = types.ModuleType("config")
    config.TABLE = np.ones(1)
    inner, outer = made()
    assert inner() == 1
    config.TABLE[0] = 2
    outer()
    assert made()[1]() == 2


def test_a_damaged_cache_or_a_fresh_start_costs_only_time(fresh, tmp_path):
    assert [fresh(), fresh()] == ["compiled", "loaded"]
    [file] = tmp_path.rglob("*.nbc")
    damaged = bytearray(file.read_bytes())
    damaged[len(damaged) // 3] ^= 1
    file.write_bytes(damaged)
    assert [fresh(), fresh()] == ["compiled", "loaded"]
    with kernel_cache.ignoring_before(file.stat().st_mtime + 1):
        assert fresh() == "compiled"


@pytest.mark.parametrize(
    ("target", "second"),
    [
        ("pathlib.Path.write_bytes", "compiled"),
        ("numba.core.compiler.CompileResult._reduce", "compiled"),
        ("fcntl.flock", "loaded"),
    ],
)
def test_a_full_disk_another_numba_or_no_locks_cost_only_time(fresh, monkeypatch, target, second):
    def fail(*arguments):
        raise OSError(errno.ENOLCK, "It cannot be done")

    monkeypatch.setattr(target, fail)
    assert [fresh(), fresh()] == ["compiled", second]


def test_a_read_only_install_and_home_cache_in_a_private_folder_or_warn(
    fresh, tmp_path, monkeypatch
):
    (blocked := tmp_path / "no folder").touch()
    monkeypatch.setattr("numba.config.CACHE_DIR", str(blocked))
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert [fresh(), fresh()] == ["compiled", "loaded"]
    next(tmp_path.glob("varena-kernels-*")).chmod(0o777)
    kernel_cache._first_writable.cache_clear()
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        assert fresh() == "compiled"


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_inside_a_callback_of_the_compiler_is_not_lost(fresh, monkeypatch):
    callback = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))
    monkeypatch.setattr(kernel_cache.DiskCache, "load_overload", lambda *arguments: callback())
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            fresh()
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("spread", [1, 300])
def test_sum_logs_equals_the_sum_of_logs_for_any_magnitudes(spread):
    values = 10 ** np.random.default_rng(0).uniform(-spread, spread, 1001)
    assert varena.sum_logs(values) == pytest.approx(np.log(values).sum(), rel=1e-12)
    values[[40, 41]] *= -1  # Two negatives must not cancel in a product.
    assert np.isnan(varena.sum_logs(values))
