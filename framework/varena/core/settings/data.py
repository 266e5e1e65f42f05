"""How files are read and portfolios formed."""

import codecs
import os
import re
from collections.abc import Mapping
from math import isfinite
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from varena.core.errors import suggest
from varena.core.settings.base import Distinct, Listed, Settings

Kind = Literal["prices", "returns", "rates"]
RANGE = "range"
"""The regressor that is made from an asset's own open, high, low and close."""
HOLDINGS_ROLES = (
    *("asset", "quantity", "value", "notional", "price", "multiplier", "date", "trade-date"),
    *("base-value", "side", "currency", "portfolio", "ignore"),
)
HOLDINGS_OPTIONS = ("holdings_columns", "leave_out", "proxy", "base_currency", "fx", "fx_per")
"""The options that mean nothing without --holdings."""
SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_HOW_TO_WEIGH = "give numbers (0.25,0.75), names and numbers (A=0.25,B=0.75) or a file of weights"


def without_row_numbers(leave_out: Any) -> tuple[str, ...]:
    """Keep the names of ``--leave-out``. A number, as in 'row 12', is true of only one file."""
    return tuple(name for name in _words(leave_out) if not re.fullmatch(r"row \d+", name))


def _plain(value: Any) -> Any:
    """Arrays, Series and DataFrames as lists and dicts, which can be stored."""
    if hasattr(value, "columns") and hasattr(value, "to_dict"):
        value = value.set_index("date") if "date" in value.columns else value
        numbered = list(value.index) == list(range(len(value)))  # Observations count from 1.
        return dict((value.set_axis(value.index + 1) if numbered else value).iterrows())
    if hasattr(value, "to_dict"):
        return value.to_dict() if list(value.index) != list(range(len(value))) else value.tolist()
    return value.tolist() if hasattr(value, "tolist") else value


def _words(value: Any) -> Any:
    """Names in a list or between commas; a name may be a number, or hold a lone bracket."""
    value = _plain(value)
    if isinstance(value, str):
        return [word.strip() for word in value.split(",") if word.strip()]
    if isinstance(value, int | float):
        return [str(value)]
    return [str(word) for word in value] if isinstance(value, list | tuple) else value


def by_name(value: Any) -> Any:
    """``A=1,B=2`` as a dict."""
    value = _plain(value)
    if isinstance(value, Mapping):
        return {str(name): entry for name, entry in value.items()}
    if not isinstance(value, str):
        return value
    pairs = [word.rpartition("=") for word in _words(value)]
    named = {name.strip(): entry.strip() for name, _, entry in pairs}
    if "" in named or len(named) < len(pairs):
        raise ValueError("write NAME=VALUE once for each name, with commas between")
    return named


def _weight(value: Any) -> float:
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    above, _, below = text.replace("%", "/100").partition("/")
    try:
        weight = float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"'{text}' is not a number; {_HOW_TO_WEIGH}") from None
    if not isfinite(weight):
        raise ValueError("every weight must be a finite number")
    return weight


def _weights(value: Any) -> Any:
    value = _plain(value)
    if isinstance(value, os.PathLike) or (isinstance(value, str) and names_a_file(value)):
        return os.fspath(value)
    if isinstance(value, Mapping) or (isinstance(value, str) and "=" in value):
        named = {name: _plain(entry) for name, entry in by_name(value).items()}
        if named and all(isinstance(row, Mapping) for row in named.values()):
            return {
                day: {str(name): _weight(weight) for name, weight in row.items()}
                for day, row in named.items()
            }
        return {name: _weight(weight) for name, weight in named.items()}
    if not isinstance(value, str | int | float | list | tuple):
        raise ValueError(_HOW_TO_WEIGH)
    return tuple(_weight(word) for word in _words(value))


def _holdings(value: Any) -> Any:
    """A path, or a table as a dict of columns, which can be stored."""
    if value is None or (
        isinstance(value, str | os.PathLike) and "=" not in os.path.basename(value)
    ):
        return value and os.fspath(value)
    if getattr(value, "ndim", None) == 1 and getattr(value, "name", None):
        value = value.rename_axis(value.index.name or "asset").to_frame()
    if hasattr(value, "reset_index") and hasattr(value, "columns"):
        if value.index.names == [None] and value.index.dtype.kind == "O":
            value = value.rename_axis("asset", axis=0) if "asset" not in value else value
        elif value.index.names == [None] and value.index.dtype.kind == "M":
            value = value.rename_axis("date", axis=0) if "date" not in value else value
        value = value.reset_index(drop=value.index.names == [None]).to_dict("list")
    if isinstance(value, str | os.PathLike) and os.path.exists(value):
        return os.fspath(value)
    columns = {str(k): _plain(v) for k, v in value.items()} if isinstance(value, Mapping) else {}
    lengths = {len(v) if isinstance(v, list | tuple) else 0 for v in columns.values()}
    if len(lengths) != 1 or 0 in lengths:
        raise ValueError("give a file or table with the columns asset and quantity, or value")
    return {name: [_cell(cell) for cell in column] for name, column in columns.items()}


def _exchange_rates(value: Any) -> Any:
    """A path, or a table as a dict of columns."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    try:
        return _holdings(value)
    except ValueError:
        raise ValueError(
            "give a file or table with a column of dates and one for each rate"
        ) from None


def _currency_code(text: str) -> str:
    if not (len(text) == 3 and text.isalpha()) or text in ("GBp", "GBX"):
        raise ValueError("give a currency's code of three letters, such as EUR")
    return text.upper()


def _cell(value: Any) -> Any:
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return None
    return value if isinstance(value, int | float) and isfinite(value) else str(value)


def _column_roles(value: Any) -> dict[str, tuple[str, ...]]:
    """``asset=Symbol,ignore=A,ignore=B`` as a dict. A name without a role repeats the last role."""
    if isinstance(value, Mapping):
        pairs = [(str(role), str(name)) for role, names in value.items() for name in _names(names)]
    else:
        pairs = []
        for word in _words(value if isinstance(value, list | tuple) else str(value)):
            role, equals, name = word.partition("=")
            if not (equals or pairs):
                raise ValueError("write ROLE=COLUMN, as in asset=Symbol,quantity=Shares")
            pairs.append((role.strip(), name.strip()) if equals else (pairs[-1][0], word))
    roles: dict[str, tuple[str, ...]] = {}
    for role, name in pairs:
        if role not in HOLDINGS_ROLES:
            raise ValueError(f"there is no role '{role}'. {suggest(role, HOLDINGS_ROLES)}")
        if role in roles and role not in ("ignore", "currency"):
            raise ValueError(f"give one column for the role {role}")
        roles[role] = (*roles.get(role, ()), name)
    if {"date", "trade-date"} <= roles.keys():
        raise ValueError("the rows are statements or trades, so give date or trade-date, not both")
    if {"value", "base-value"} <= roles.keys():
        raise ValueError("one column of values is enough, so give value or base-value, not both")
    return roles


def _names(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _one_way_to_hold(settings: Any) -> Any:
    for other in ("weights", "value"):
        if settings.holdings and getattr(settings, other):
            raise ValueError(f"--holdings says how much is held, so leave out --{other}")
    return settings


def names_a_file(weights: str) -> bool:
    """Whether text given as weights is a path, and not the weights themselves."""
    return os.path.splitext(weights)[1][1:].isalpha() and "=" not in os.path.basename(weights)


def _text(value: Any) -> Any:
    """A date or a number, as TOML and Python give them, in the form typed after a flag."""
    return value if value is None or isinstance(value, bool | list | dict) else str(value)


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError("give an encoding such as utf-8, cp1252 or shift-jis") from None
    return codecs.lookup(name).name


def _separator(text: str) -> str:
    mark = SEPARATORS.get(text.lower(), text)
    if len(mark) != 1 or mark in '"\r\n':
        raise ValueError("give one character, or tab or space")
    return mark


def _date_format(text: str) -> str:
    if "%" not in text and text not in ("dmy", "mdy", "ymd"):
        raise ValueError("give dmy, mdy, ymd or a pattern such as %d/%m/%Y")
    return text


Words = Annotated[tuple[str, ...], BeforeValidator(_words), Distinct]
Text = Annotated[str | None, BeforeValidator(_text)]
Positive = Annotated[float, Field(gt=0)]
Maturities = Annotated[dict[str, Positive], BeforeValidator(by_name)]
Weights = Annotated[Any, PlainValidator(_weights)]
"""A tuple in the columns' order, a dict by asset, a dict of such dicts by date, or a path."""
Holdings = Annotated[Any, PlainValidator(_holdings)]
"""None, a path, or a dict of columns."""
Currency = Annotated[str, AfterValidator(_currency_code)]


class ReadSettings(Settings):
    """What settles the reading of an ambiguous file. Each is detected unless given."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = Field(
        None, description="The file's encoding, such as cp1252."
    )
    separator: Annotated[str, AfterValidator(_separator)] | None = Field(
        None, description="The character between cells, or tab or space."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark: . or ,")
    date_format: Annotated[str, AfterValidator(_date_format)] | None = Field(
        None,
        description="The order of day, month and year: dmy, mdy, ymd, or a pattern such as "
        "%d/%m/%Y.",
    )
    date_column: Text = Field(
        None, description="The column that holds the dates, by name or number, or none."
    )
    sheet: Text = Field(None, description="The workbook's sheet, by name or number.")
    block: int | None = Field(
        None, ge=1, description="If a file or sheet holds several tables, read the Nth."
    )
    missing: Words = Field(
        (), description="Further cell values that mean missing, such as 0,closed."
    )


class RateSettings(ReadSettings):
    """Where the exchange rates are, for a book in several currencies."""

    fx: Annotated[Any, PlainValidator(_exchange_rates)] = Field(
        None,
        description="A file of daily exchange rates, to convert holdings in other currencies. A "
        "column named EURUSD is read as dollars per euro.",
    )
    fx_per: Currency | None = Field(
        None,
        description="The currency against which the rates in --fx are quoted, if their columns "
        "have names such as USD. With EUR, the column USD is dollars per euro, as in the ECB's "
        "file.",
    )


class PortfolioSettings(Settings):
    """One named portfolio. A list of assets, or weights alone, is short for it."""

    columns: Words = ()
    weights: Weights = ()
    maturities: Maturities = Field({})
    value: Positive | None = None
    holdings: Holdings = None

    _held_one_way = model_validator(mode="after")(_one_way_to_hold)

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, given: Any) -> Any:
        given = _plain(given)
        if isinstance(given, Mapping):
            unknown = [str(key) for key in given if key not in cls.model_fields]
            nested = any(isinstance(given[key], list | dict) for key in given if str(key).isalpha())
            if unknown and (nested or len(unknown) < len(given)):
                remedy = suggest(unknown[0], cls.model_fields)
                raise ValueError(f"a portfolio has no key '{unknown[0]}'. {remedy}")
            return {"weights": given} if unknown else given
        try:
            return {"weights": _weights(given)}
        except ValueError:
            return {"columns": given}


class DataSettings(RateSettings):
    """Which values are used, what they are, and how they are held."""

    columns: Words = Field((), description="The assets to use, such as A,B. Default: all.")
    regressors: Words = Field(
        (),
        description="Series that help to forecast but are not held, as columns or data files, "
        "such as rv,vix. The special name range gives a daily variance estimate from the open, "
        "high and low prices.",
    )
    weights: Weights = Field(
        (),
        description="Weights, such as 0.25,0.75 or A=1,B=-1, or a file of weights by date. "
        "Default: equal.",
    )
    holdings: Holdings = Field(
        None,
        description="A file of positions or trades, such as a broker's export. Results are then "
        "in money.",
    )
    holdings_columns: Annotated[dict[str, tuple[str, ...]], BeforeValidator(_column_roles)] = Field(
        {},
        description="Which column of the holdings file has which role, such as "
        "asset=Symbol,quantity=Shares. The roles are "
        f"{', '.join(HOLDINGS_ROLES)}.",
    )
    base_currency: Currency | None = Field(
        None, description="The currency of the results, to which --fx converts the holdings."
    )
    leave_out: Words = Field((), description="Holdings to exclude from the forecast, such as A,B.")
    proxy: Annotated[dict[str, str], BeforeValidator(by_name)] = Field(
        {},
        description="The asset whose returns stand in for a holding's on days when the holding "
        "has no price, such as NEW=INDEX. Default: a regression on the other holdings.",
    )
    kind: Kind | None = Field(
        None, description="Whether the data are prices, returns or interest rates."
    )
    kinds: Annotated[dict[str, Kind], BeforeValidator(by_name)] = Field(
        {}, description="The same as --kind for single columns, such as DTB3=rates,USD=prices."
    )
    returns: Literal["log", "simple", "changes"] = Field(
        "log",
        description="How prices become returns: log, simple, or changes. With changes, the "
        "returns are price differences and the weights are quantities. Default: log. With "
        "--holdings, simple returns take the place of log returns.",
    )
    unit: Literal["percent", "decimal", "bp"] | None = Field(
        None, description="The unit of returns or rates in the data: percent, decimal or bp."
    )
    start: Text = Field(None, description="Date of the first return used.")
    end: Text = Field(None, description="Date of the last return used.")
    field: Text = Field(
        None,
        description="Which price to use if an asset has several columns. Default: adjusted close, "
        "else close.",
    )
    asset_column: Text = Field(
        None,
        description="The column that names the asset, in a file with a row for each date and "
        "asset; or none.",
    )
    maturities: Maturities = Field(
        {},
        description="Treat a rate as a zero-coupon bond of this maturity in years, such as "
        "DTB3=0.25.",
    )
    value: Positive | None = Field(
        None, description="The portfolio's value, to give VaR and ES as amounts of money."
    )
    each: bool = Field(False, description="Also treat each asset as a portfolio of its own.")
    each_only: bool = Field(
        False,
        description="Treat each asset as a portfolio of its own, and leave out the equal-weight "
        "portfolio.",
    )
    pairs: Annotated[tuple[float, ...], Listed, Distinct] = Field(
        (),
        description="Make portfolios of every pair of assets. The values are the weights of the "
        "first asset, so 0.25,0.5 gives a 25/75 and a 50/50 portfolio.",
    )
    portfolios: dict[str, PortfolioSettings] = Field(
        {}, description="Named portfolios.", json_schema_extra={"flag": False}
    )

    _held_one_way = model_validator(mode="after")(_one_way_to_hold)

    @property
    def has_holdings(self) -> bool:
        return bool(self.holdings or any(own.holdings for own in self.portfolios.values()))

    @model_validator(mode="after")
    def _needs_holdings(self) -> "DataSettings":
        for name in HOLDINGS_OPTIONS:
            if getattr(self, name) and not self.has_holdings:
                raise ValueError(f"--{name.replace('_', '-')} is for --holdings, so give that too")
        if self.fx and not self.base_currency:
            raise ValueError("--fx converts to one currency, so name it: --base-currency EUR")
        if self.fx_per and not self.fx:
            raise ValueError("--fx-per says how the rates of --fx are quoted, so give that too")
        return self


class DescribeSettings(DataSettings):
    """The options of `varena data`."""

    lags: int = Field(10, ge=1, le=250, description="Lags of the Ljung-Box, ARCH-LM and ADF tests.")
    out: Text = Field(None, description="Write the dates and the clean values to this CSV file.")
