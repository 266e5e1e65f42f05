import pytest

from varena import InputError
from varena.core.settings.study import RunSettings, Study
from varena.io.study_file import read_study_file

KNOWN = [*Study.model_fields, *RunSettings.model_fields]
STUDY = """\
data = "prices.csv"  # Zürich
test-days = 250
start = 2020-01-06
plugin = ['models\\mine.py']
out = "../runs/a"
weights = "weights.csv"

[kinds]
A = "rates"

[portfolios]
listed = "1,2.5"
moving = "moving.csv"
book = { weights = "book.xlsx", value = 1e6 }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_study_loads_however_it_was_saved(encoding, end, save, tmp_path):
    options = read_study_file(save(STUDY.replace("\n", end).encode(encoding), "s.toml"), KNOWN)
    assert options.pop("data") == [str(tmp_path / "prices.csv")]
    assert options.pop("out") == str(tmp_path.parent / "runs" / "a")
    study = Study.read(options)
    assert (study.test_days, study.start, study.kinds) == (250, "2020-01-06", {"A": "rates"})
    assert study.plugin == (str(tmp_path / "models" / "mine.py"),)
    assert study.weights == str(tmp_path / "weights.csv")
    assert [portfolio.weights for portfolio in study.portfolios.values()] == [
        (1, 2.5),
        str(tmp_path / "moving.csv"),
        str(tmp_path / "book.xlsx"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("test-dys = 5", "no key 'test-dys'. Did you mean 'test-days'"),
        ("test-days = 5\ntest_days = 6", "given twice"),
        ("[study]\nwindow = 500", r"no table \[study\]. Put its keys at the top"),
        ("[kinds]\nA = 'rates'\nwindow = 500", r"'window' stands under \[kinds\]"),
        ("[portfolios]\na = ['A']\nlevels = [0.01]", r"'levels' stands under \[portfolios\]"),
        ("window = 5\nmodels = garch", "line 2.*straight quotes"),
        ('data = "C:\\Users\\me.csv"', "single quotes"),
        ('data = "data\\new.csv"', "backslash"),
        ("returns = 'plain'", r"^s\.toml: 'returns' cannot be 'plain'.*'simple'"),
        ("test-days = -5", r"^s\.toml: 'test_days' cannot be -5"),
        ("data = 5", "Give a path"),
        ("columns = 'Zürich'".encode("cp1252"), "not UTF-8"),
    ],
)
def test_a_faulty_study_is_refused_with_a_remedy(text, message, save):
    with pytest.raises(InputError, match=message):
        read_study_file(save(text, "s.toml"), KNOWN)


def test_choices_may_be_in_any_case(save):
    text = "returns = 'SIMPLE'\nfield = 'Open'\n[kinds]\nA = 'Rates'"
    expected = {"returns": "simple", "field": "Open", "kinds": {"A": "rates"}}
    assert read_study_file(save(text, "s.toml"), KNOWN) == expected


def test_a_study_pasted_from_a_page_loads(save):
    text = "```toml\nwindow =\xa0500\nsheet = 'a\xa0b'\n```\n"
    assert read_study_file(save(text, "s.toml"), KNOWN) == {"window": 500, "sheet": "a\xa0b"}
