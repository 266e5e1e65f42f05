import pytest

from small_suite import PRICES, SUITE


@pytest.fixture
def suite(tmp_path):
    PRICES.to_csv(tmp_path / "rates.csv")
    (tmp_path / "suite.toml").write_text(SUITE)
    return tmp_path / "suite.toml"
