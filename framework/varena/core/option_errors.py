"""Why an option's value was refused, in our words and not those of the library that checks it."""

from typing import Any

from pydantic import ValidationError

_REMEDIES = {
    "greater_than": "give a number above {gt:.10g}",
    "greater_than_equal": "give {ge:.10g} or more",
    "less_than": "give a number below {lt:.10g}",
    "less_than_equal": "give at most {le:.10g}",
    "literal_error": "give {expected}",
    "finite_number": "give a finite number",
    "too_short": "give at least {min_length}",
    "too_long": "give at most {max_length}",
    "missing": "it needs a value",
    "extra_forbidden": "there is no such key",
}
_BY_TYPE = {
    "int": "give a whole number",
    "float": "give a number",
    "bool": "give true or false",
    "string": "give text",
    "tuple": "give a list",
    "list": "give a list",
    "dict": "give names with values",
}


def refusal(error: ValidationError) -> tuple[str, Any, str]:
    """The first option at fault (empty if it is their combination), its value, and the remedy."""
    first, *others = error.errors()
    option = str(first["loc"][0]) if first["loc"] else ""
    # An option that may have several types is refused once for each.
    alike = [e for e in others if e["loc"][:1] == first["loc"][:1] and e["input"] is first["input"]]
    remedies = list(dict.fromkeys(map(_remedy, [first, *alike])))
    choices = [
        remedy.removeprefix("give ") for remedy in remedies[1:] if remedy.startswith("give ")
    ]
    return option, first["input"], ", or ".join([remedies[0], *choices])


def _remedy(error: Any) -> str:
    kind, context = error["type"], error.get("ctx", {})
    if "error" in context and kind in ("value_error", "assertion_error"):
        return str(context["error"]).rstrip(".")
    if kind in _REMEDIES:
        return _REMEDIES[kind].format(**context)
    return _BY_TYPE.get(kind.partition("_")[0], "it is not of a kind that this option takes")
