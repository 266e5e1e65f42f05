"""What all plugins share."""

import os
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

Array = NDArray[np.float64]

CONTRACT_VERSION = 3


class Plugin(BaseModel):
    """A frozen pydantic class whose fields are its options.

    The first line of the docstring and each field's description are the help that users see.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)

    name: ClassVar[str]
    """What users type: lower-case letters, digits and hyphens."""

    contract: ClassVar[int] = 1
    """The oldest version of the plugin contract that this plugin can run on."""

    def inputs(self) -> Sequence[str | os.PathLike[str]] | None:
        """Declare the files and folders that it reads besides its code, such as a model's weights.

        Return an empty list if it reads none. A run reuses an outside plugin's stored forecasts
        only if it declares its inputs, and their contents are unchanged. The default, None,
        declares nothing, so the tasks are computed on every run.
        """
        return None

    def waivers(self) -> dict[str, str]:
        """The conformance checks that it fails by design, each with the reason to show."""
        return {}

    @property
    def spec(self) -> str:
        """The name with every option that differs from its default, as a user would type it."""
        options = [
            f"{key}={as_text(getattr(self, key))}"
            for key, field in type(self).model_fields.items()
            if as_text(getattr(self, key)) != as_text(field.get_default(call_default_factory=True))
        ]
        return ":".join([self.name, *options])


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return f"({','.join(map(as_text, value))})"
    if isinstance(value, Plugin):
        return f"({value.spec})" if ":" in value.spec else value.spec
    return str(value)
