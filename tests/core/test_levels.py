"""Levels as users type them, and the names that an error offers."""

import pytest

from varena.core.errors import InputError, suggest
from varena.report.options import Filters


def test_a_level_may_be_a_percentage_of_either_tail():
    assert Filters.read({"levels": "99.9%,2.5 %,0.99"}).levels == (0.001, 0.025, 0.01)


@pytest.mark.parametrize("text", ["100%", "50%", "many%", "%", "nan%", "99"])
def test_what_is_no_level_is_refused(text):
    with pytest.raises(InputError, match="--levels cannot be"):
        Filters.read({"levels": text})


def test_an_error_offers_each_name_once():
    assert suggest("xyz", ["gw", "dm", "dm"]) == "Choose from: dm, gw."
