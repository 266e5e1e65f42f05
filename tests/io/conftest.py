import numpy as np
import pandas as pd
import pytest

from varena.core.settings.data import DataSettings
from varena.io.load import load_dataset


@pytest.fixture
def prices():
    """Two prices with cents on 40 working days; one crosses 1000."""
    steps = np.random.default_rng(1).normal(0, 0.012, (40, 2))
    values = np.round([1003, 52] * np.exp(steps.cumsum(axis=0)), 2)
    assert values[:, 0].min() < 1000 < values[:, 0].max()
    dates = pd.bdate_range("2020-01-02", periods=40, name="date").as_unit("ns")
    return pd.DataFrame(values, dates, ["A", "B"])


@pytest.fixture
def save(tmp_path):
    def write(content, name="prices.csv"):
        path = tmp_path / name
        if isinstance(content, pd.DataFrame | pd.Series):
            content = content.to_csv(lineterminator="\n")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def load():
    return lambda sources, **options: load_dataset(sources, DataSettings.read(options))
