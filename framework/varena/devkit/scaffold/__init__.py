"""Writes a small installable package that holds one working plugin and its test."""

import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from varena.core.discovery import KINDS
from varena.core.errors import InputError, suggest
from varena.core.registry import Registry
from varena.core.tournament.lineups import lineups
from varena.version import __version__

FLAGS = {
    "model": "--models garch,",
    "distribution": "--dists normal,",
    "backtest": "--tests kupiec,",
    "loss": "--losses tick,",
    "comparison": "--comparisons mcs,",
}
MODELS = ("regressor", "covariance", "quantile", "batch", "stateful", "wrapper")
"""More scaffolds of the kind ``model``, whose own is a variance recursion."""
LONGEST = 40


@dataclass(frozen=True)
class Package:
    name: str
    kind: str
    folder: Path

    @property
    def registered(self) -> str:
        """The kind of plugin as which it is registered."""
        return "model" if self.kind in MODELS else self.kind

    @property
    def module(self) -> str:
        return f"varena_{self.name.replace('-', '_')}"

    @property
    def source(self) -> Path:
        return self.folder / "src" / self.module / "__init__.py"

    @property
    def cls(self) -> str:
        """The class's name. It ends with the kind, so that it is no keyword or imported name."""
        words = self.name.removesuffix(f"-{self.registered}").split("-")
        return "".join(word.capitalize() for word in [*words, self.registered])

    @property
    def command(self) -> str:
        """A command that enters the plugin in a tournament."""
        return f"varena run prices.csv {FLAGS[self.registered]}{self.name}"


def scaffold(name: str, kind: str, folder: Path | None = None) -> Package:
    package = Package(name, kind, folder or Path(name))
    _check(package)
    templates = Environment(
        loader=PackageLoader(__name__), undefined=StrictUndefined, keep_trailing_newline=True
    )
    files = {
        package.source: f"{kind}.py",
        package.folder / "tests" / f"test_{package.module}.py": "test.py",
        package.folder / "pyproject.toml": "pyproject.toml",
        package.folder / "README.md": "README.md",
    }
    values = {
        "package": package,
        "hook": KINDS[package.registered][1],
        "version": __version__,
    }
    try:
        if package.folder.exists() and any(package.folder.iterdir()):
            raise InputError(f"{package.folder} is not empty. Name a new folder with --out.")
        for path, template in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(templates.get_template(f"{template}.jinja").render(values), "utf-8")
        package.source.with_name("py.typed").touch()
    except OSError as error:
        raise InputError(
            f"{package.folder} cannot be written ({error.strerror}). Name a new folder with --out."
        ) from None
    return package


def _check(package: Package) -> None:
    name, kind = package.name, package.registered
    if kind not in KINDS:
        raise InputError(f"'{kind}' is not a kind of plugin. {suggest(kind, [*KINDS, *MODELS])}")
    if len(name) > LONGEST or not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name):
        raise InputError(
            f"{name!r} cannot name a plugin. Use up to {LONGEST} lower-case letters, digits and "
            "hyphens, beginning with a letter, as in my-garch."
        )
    if taken := Registry.load().entries.get((kind, name)):
        raise InputError(f"The name '{name}' is already used by {taken.origin}. Choose another.")
    if name in ("all", "none", *lineups(Registry.load())):
        raise InputError(f"'{name}' stands for a set of plugins. Choose another name.")
    if find_spec(package.module):
        raise InputError(f"A package {package.module} is already installed. Choose another name.")
