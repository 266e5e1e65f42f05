"""The terminal in the house style. Whatever is printed as a string stays plain text."""

import os
import re
import sys
from collections.abc import Iterable
from typing import Any, TextIO, cast

from rich.console import Console, ConsoleOptions, RenderableType
from rich.segment import Segment
from rich.text import Text

_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(value: object, encoding: str = "utf-8") -> str:
    """Text on one line, with control characters and what the encoding lacks spelt as escapes."""
    return _printable(str(value).replace("\n", "\\n"), encoding)


def _printable(text: str, encoding: str) -> str:
    text = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)
    return text.encode(encoding, "backslashreplace").decode(encoding)


class _PlainConsole(Console):
    """Cleans text before it is measured, so that columns stay aligned."""

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(_printable(text, self.encoding), **options)

    def render(
        self, renderable: RenderableType, options: ConsoleOptions | None = None
    ) -> Iterable[Segment]:
        if isinstance(renderable, Text):
            renderable = renderable.copy()
            renderable.plain = _printable(renderable.plain, self.encoding)
        return super().render(renderable, options)

    def print(self, *objects: Any, **options: Any) -> None:
        options.setdefault("crop", False)
        super().print(*objects, **options)


def console(stderr: bool = False) -> Console:
    """A console that reads no markup, emoji codes or control sequences in what it prints."""
    stream = cast(TextIO, sys.stderr if stderr else sys.stdout)
    piped = not (stream and stream.isatty()) and not os.environ.get("COLUMNS", "").isdigit()
    return _PlainConsole(
        stderr=stderr,
        markup=False,
        emoji=False,
        highlight=False,
        force_jupyter=False,
        width=80 if piped else None,  # A file's content must not depend on the window.
        color_system=None if os.environ.get("NO_COLOR") else "auto",
    )
