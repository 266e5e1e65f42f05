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
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

import varena
from toys import noise
from varena.core.runtime.recompiling import ignoring_before
from varena.estimation import kernel_cache, kernel_key, kernels
from varena_models.correlation._likelihood import tiles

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
def method(): return np.ones(1).weight()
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
numba.extending.overload_method(numba.types.Array, "weight")(lambda x: lambda x: {0})
"""
CACHEABLE = [
    *("attribute", "callee", "callee_of_a_module", "long_array", "member", "default"),
    *("named_tuple",),
]
UNCACHEABLE = ["vectorised", "passed_on", "intrinsic", "overloaded", "method"]


@pytest.mark.slow
def test_cached_code_is_used_until_something_that_it_reads_changes(tmp_path):
    def run(value, comment="", docstring="pass"):
        for name, text in {
            "config": CONFIG,
            "extension": EXTENSION,
            "overloaded": OVERLOADED,
        }.items():
            (tmp_path / "lib" / f"{name}.py").write_text(comment + text.format(value))
        caller = CALLER.format(names=CACHEABLE + UNCACHEABLE, comment=comment, docstring=docstring)
        (tmp_path / "caller.py").write_text(caller)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "caller.py"]
        return json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment))

    (tmp_path / "lib").mkdir()
    assert {value for value, _ in run(2.0).values()} == {2.0}
    again = run(2.0, comment="# Every line moves.\n\n", docstring="'A docstring.'")
    assert again == {name: [2.0, name in CACHEABLE] for name in CACHEABLE + UNCACHEABLE}
    assert run(3.0) == {name: [3.0, 0] for name in CACHEABLE + UNCACHEABLE}


@pytest.mark.parametrize("library", ["numba", "llvmlite"])
def test_a_library_whose_internals_are_used_has_an_upper_bound(library):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    requirements = map(Requirement, project["dependencies"])
    allowed = {r.name: r.specifier for r in requirements if not r.marker}[library]
    assert version(library) in allowed and "0.99" not in allowed


@pytest.mark.parametrize(("machine", "accepted"), [("x86_64", False), ("arm64", True)])
def test_an_intel_mac_gets_a_numba_that_has_a_wheel(machine, accepted):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    ranges = [
        r.specifier
        for r in map(Requirement, project["dependencies"])
        if r.name == "numba" and (not r.marker or r.marker.evaluate(mac))
    ]
    assert all("0.62.1" in allowed for allowed in ranges)
    assert all("0.63.0" in allowed for allowed in ranges) == accepted


def test_a_built_in_extension_of_numba_is_keyed_on_its_source(monkeypatch):
    def fingerprint():
        return kernels.Kernel(tiles.factorise.function).fingerprint

    before, source = fingerprint(), kernel_key._source
    assert before and before == fingerprint()
    monkeypatch.setattr(kernel_key, "_source", lambda path: source(path).replace(b"3, 4", b"3, 8"))
    assert fingerprint() not in (before, None)


def test_the_built_in_extensions_of_numba_import_none_of_our_other_code():
    """Otherwise a change to that code would leave their kernels stale."""
    root = Path(__file__).parents[2]
    files = [*root.glob("framework/**/*.py"), *root.glob("plugins/**/*.py")]
    sources = [text for file in files if "numba.extending" in (text := file.read_text("utf-8"))]
    assert len(sources) == 2
    for source in sources:
        assert set(re.findall(r"(?:from|import) varena.*", source)) <= {"from varena import Array"}


def test_every_built_in_kernel_can_be_cached():
    for package in ("varena.estimation", "varena_models", "varena_distributions"):
        for module in pkgutil.walk_packages(
            importlib.import_module(package).__path__, package + "."
        ):
            with suppress(ModuleNotFoundError):  # Training global-net needs PyTorch.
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


@pytest.mark.slow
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
    kernel_cache._warn_uncached.cache_clear()

    def make():
        exec("def twice(x):\n    return 2 * x", scope := {})
        made = varena.kernel(scope["twice"])
        assert made(2.0) == 4.0
        return "loaded" if made.compiled.stats.cache_hits else "compiled"

    return make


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
    with ignoring_before(file.stat().st_mtime + 1):
        assert fresh() == "compiled"


@pytest.mark.parametrize(
    ("target", "second"),
    [
        ("pathlib.Path.write_bytes", "compiled"),
        ("numba.core.compiler.CompileResult._reduce", "compiled"),
        ("fcntl.flock", "loaded"),
    ],
)
@pytest.mark.filterwarnings("ignore:Compiled code cannot be saved")
def test_a_full_disk_another_numba_or_no_locks_cost_only_time(fresh, monkeypatch, target, second):
    def fail(*arguments):
        raise OSError(errno.ENOLCK, "It cannot be done")

    monkeypatch.setattr(target, fail)
    assert [fresh(), fresh()] == ["compiled", second]


@pytest.fixture
def home(fresh, monkeypatch, tmp_path):
    """The user's cache folder, which serves when NUMBA_CACHE_DIR is not set."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(kernel_cache, "user_cache_path", lambda *_, **__: tmp_path / "home")
    return tmp_path / "home"


def make_read_only_as_on_windows(monkeypatch, folder):
    """There ``os.access`` calls the folder writable, so ``tempfile`` tries new names for ever."""
    refusals = []

    def refusing(function, writes):
        def call(path, *arguments, **options):
            if str(path).startswith(str(folder)) and writes(*arguments, **options):
                refusals.append(path)
                if len(refusals) > 50:
                    pytest.fail("A refused write is being retried.")
                raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return function(path, *arguments, **options)

        return call

    def mode_writes(mode="r", *_, **__):
        return "r" not in mode

    def flags_write(flags, *_, **__):
        return flags & (os.O_WRONLY | os.O_RDWR)

    windows = types.SimpleNamespace(**vars(os) | {"name": "nt"})
    windows.open = refusing(os.open, flags_write)
    monkeypatch.setattr(tempfile, "_os", windows)
    monkeypatch.setattr(os, "open", windows.open)
    monkeypatch.setattr(Path, "open", refusing(Path.open, mode_writes))


def test_a_read_only_home_costs_one_warning_and_no_wait(fresh, home, monkeypatch):
    home.mkdir()
    make_read_only_as_on_windows(monkeypatch, home)
    with pytest.warns(UserWarning, match="Access is denied.*NUMBA_CACHE_DIR") as warned:
        assert [fresh(), fresh()] == ["compiled", "compiled"]
    assert len(warned) == 1 and not list(home.iterdir())
    with pytest.raises(pytest.fail.Exception, match="retried"):  # The mock does catch a retry.
        tempfile.mkstemp(dir=home)


def test_a_cache_that_was_filled_and_made_read_only_is_still_used(fresh, home, monkeypatch):
    assert fresh() == "compiled" and list(home.glob("*.nbc"))
    make_read_only_as_on_windows(monkeypatch, home)
    assert fresh() == "loaded"


def test_a_user_with_no_home_gets_a_warning(fresh, home, monkeypatch):
    def no_home(*_, **__):
        raise RuntimeError("could not determine the home directory")

    monkeypatch.setattr(kernel_cache, "user_cache_path", no_home)
    with pytest.warns(UserWarning, match="no home folder"):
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
