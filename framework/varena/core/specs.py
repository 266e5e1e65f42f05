"""The text that names a plugin with its options: ``dcc:steps=1:margins=(garch:p=2)``."""

from varena.core.errors import InputError


def split(text: str, separator: str) -> list[str]:
    """Split at each separator that is outside brackets, and drop empty parts."""
    parts, depth, start = [], 0, 0
    for position, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if depth < 0:
            break
        if character == separator and depth == 0:
            parts.append(text[start:position])
            start = position + 1
    if depth:
        raise InputError(f"The brackets in '{text}' do not match. Close each one that you open.")
    return [part.strip() for part in [*parts, text[start:]] if part.strip()]


def parse(spec: str) -> tuple[str, dict[str, str]]:
    """The plugin's name, and its options as text."""
    name, *pairs = split(spec, ":") or [""]
    options: dict[str, str] = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        key = key.replace("-", "_")
        if not equals or not value:
            raise InputError(f"In '{spec}', '{pair}' has no value. Write {name}:option=value.")
        if key in options:
            raise InputError(f"In '{spec}', '{key}' is given twice. Keep one.")
        options[key] = value[1:-1] if value[0] == "(" and value[-1] == ")" else value
    return name, options
