"""Kernels that are linked without numba's compiler. Each case needs a process that lacks it."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import varena
from samples import ecb_returns

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux links directly")

CALLS = """
import json, sys
import numpy as np
from varena import sum_logs
from varena.estimation.linking import linking_directly

values = np.arange(1.0, 101)
with linking_directly():
    found = [sum_logs(x) for x in (values, values[::2], values.astype(np.float32), values[50:])]
    compiler = "numba" in sys.modules
    if "later" in sys.argv:
        import numba
        assert numba.njit(lambda x: x[1:] + 1)(np.arange(2))[0] == 2
        assert sum_logs(values) == found[0]
print(json.dumps([compiler, found]))
"""


def test_each_type_of_argument_gets_its_own_code_and_a_damaged_file_costs_only_time(tmp_path):
    def call(*words):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", CALLS, *words]
        return json.loads(subprocess.check_output(command, env=environment))

    compiler, found = call()
    logs = np.log(np.arange(1.0, 101))
    assert compiler
    assert found == pytest.approx([logs.sum(), logs[::2].sum(), logs.sum(), logs[50:].sum()])
    assert call("later") == [False, found]
    files = list(tmp_path.rglob("*.linkable"))
    assert len(files) == 3
    files[0].write_bytes(files[0].read_bytes()[:-9])
    assert [call(), call()] == [[True, found], [False, found]]


def test_the_command_gives_the_bits_of_the_library_without_the_compiler(tmp_path):
    ecb_returns(["CHF"], "2013", "2015-03").to_csv(data := tmp_path / "returns.csv")
    study = {"models": "ewma,gjr", "dists": "normal,t", "test_days": 80}
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in study.items()]
    script = (
        "import atexit, sys, varena.cli; "
        "atexit.register(lambda: print('numba' in sys.modules, file=sys.stderr)); "
        "varena.cli.main()"
    )
    for folder in ("stores", "links"):
        command = [sys.executable, "-c", script, "run", data, *flags, "--jobs=1", "--out", folder]
        ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert ended.stderr.split()[-1] == "False"
    expected = varena.run(data, jobs=1, **study)
    linked = varena.load(tmp_path / "links")
    for name in ("forecasts", "recommended", "parameters"):
        pd.testing.assert_frame_equal(
            getattr(linked, name), getattr(expected, name), check_exact=True
        )
