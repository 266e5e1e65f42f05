"""What all settings share: lists typed with commas, and errors that say what to mend."""

from collections.abc import Mapping
from contextlib import suppress
from textwrap import shorten
from types import UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from varena.core import specs
from varena.core.errors import InputError, suggest
from varena.core.option_errors import refusal


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        return specs.split(value, ",")
    return [value] if isinstance(value, int | float) else value


def _from_percent(level: Any) -> Any:
    """Read ``99.9%`` as 0.999. Any other value is left for the checks that follow."""
    if isinstance(level, str) and level.rstrip().endswith("%"):
        with suppress(ValueError):
            return round(float(level.rstrip().removesuffix("%")) / 100, 12)
    return level


def _tail_probability(level: float) -> float:
    tail = round(1 - level, 12) if level > 0.5 else level
    if not 1e-6 <= tail < 0.5:
        raise ValueError(
            "give a tail probability such as 0.01 (0.000001 at least), or a confidence such as "
            "0.99 or 99%"
        )
    return tail


Listed = BeforeValidator(_listed)
Distinct = AfterValidator(lambda values: tuple(dict.fromkeys(values)))
Names = Annotated[tuple[str, ...], Listed, Distinct]
Level = Annotated[float, BeforeValidator(_from_percent), AfterValidator(_tail_probability)]


class Settings(BaseModel):
    """Each field is at once a flag, a key of a study file and a keyword in Python."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)

    @classmethod
    def choices(cls, name: str) -> tuple[str, ...]:
        """The words that an option takes, if it takes only certain ones."""

        def words(annotation: Any) -> tuple[str, ...]:
            if get_origin(annotation) is Literal:
                return get_args(annotation)
            return tuple(word for inner in get_args(annotation) for word in words(inner))

        annotation = cls.model_fields[name].annotation
        return () if get_origin(annotation) is dict else words(annotation)

    @classmethod
    def base_type(cls, name: str) -> Any:
        """An option's type without its bounds and None: ``tuple`` for a list, ``str`` for words."""
        annotation = cls.model_fields[name].annotation
        while get_origin(annotation) in (Annotated, Union, UnionType):
            annotation = get_args(annotation)[0]
        return str if get_origin(annotation) is Literal else get_origin(annotation) or annotation

    @classmethod
    def meaning(cls, name: str, with_default: bool = True) -> str:
        """An option's description, with its default as a user would type it."""
        field = cls.model_fields[name]
        default = field.default if with_default else None
        if isinstance(default, tuple | dict):
            default = ",".join(map(str, default))
        # A description gives the default itself if that has exceptions.
        if default in (None, "") or default is False or "Default:" in str(field.description):
            return str(field.description)
        return f"{field.description} Default: {'on' if default is True else default}."

    @classmethod
    def read(cls, options: Mapping[str, Any]) -> Self:
        """Validate options; None stands for the default."""
        given = {key.replace("-", "_"): v for key, v in options.items() if v is not None}
        for key in given:
            if key not in cls.model_fields:
                raise InputError(f"There is no option '{key}'. {suggest(key, cls.model_fields)}")
        try:
            return cls(**given)
        except ValidationError as error:
            option, refused, reason = refusal(error)
            if not option:
                raise InputError(f"{reason}.") from None
            value = shorten(repr(refused), 80, placeholder=" ...")
            flag = option.rstrip("_").replace("_", "-")
            raise InputError(f"--{flag} cannot be {value}: {reason}.") from None
