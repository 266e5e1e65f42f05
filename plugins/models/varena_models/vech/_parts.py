"""The parameter matrices of a matrix recursion, and the coefficients that they give.

A recursion acts on packed matrices (see ``_packed``). Each of its coefficients is a sum of
products of two parameters, so one table of products gives them all, and their chain rule.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from varena import Array, Limit, Parameter, Space

ONE = -1
"""In a product, the position of the constant one."""

Product = tuple[int, int, int]
"""The position of a coefficient, and those of two parameters whose product is added to it."""


@cache
def triangle(assets: int) -> tuple[Any, Any]:
    """The row and the column of each packed element."""
    return np.tril_indices(assets)


@cache
def square(assets: int) -> Any:
    """The packed position of each element, so that ``packed[square(n)]`` is the matrix."""
    positions = np.empty((assets, assets), int)
    rows, columns = triangle(assets)
    positions[rows, columns] = positions[columns, rows] = np.arange(len(rows))
    return positions


class Symmetric:
    """A symmetric matrix that acts element by element; its parameters are its own elements.

    ``role`` is the coefficient of the recursion that it gives.
    """

    def __init__(self, name: str, role: str, assets: Sequence[str]) -> None:
        self.name, self.role, self.assets, self.size = name, role, assets, len(assets)
        self.shape = (self.size * (self.size + 1) // 2, 1)
        self.cells = self._cells()
        self.names = [name + self._label(i, j) for i, j in self.cells]

    def _cells(self) -> list[tuple[int, int]]:
        """The elements that are reported."""
        return [(j, i) for i in range(self.size) for j in range(i + 1)]

    def _label(self, i: int, j: int) -> str:
        return f"[{self.assets[i]},{self.assets[j]}]"

    def parameters(self) -> list[Parameter]:
        return [Parameter(name, 0.0) for name in self.names]

    def products(self) -> Iterator[Product]:
        return ((square(self.size)[cell], k, ONE) for k, cell in enumerate(self.cells))

    def point(self, matrix: Array) -> Array:
        """The parameters that give a matrix."""
        return np.array([matrix[cell] for cell in self.cells])

    def matrix(self, x: Array) -> Array:
        matrix = np.zeros((self.size, self.size))
        for (i, j), value in zip(self.cells, x, strict=True):
            matrix[j, i] = matrix[i, j] = value
        return matrix

    def units(self, scale: Array) -> Array | float:
        """What turns the matrix for scaled returns into that for the data's unit."""
        return np.outer(scale, scale) if self.role == "intercept" else 1.0

    def plain(self) -> Symmetric:
        """The same matrix with the reported elements as its parameters."""
        return self


class Pairs(Symmetric):
    """A symmetric matrix without a diagonal."""

    def _cells(self) -> list[tuple[int, int]]:
        return [(j, i) for i in range(self.size) for j in range(i)]


class Definite(Symmetric):
    """A positive semi-definite matrix, L L' with L lower triangular.

    The last parameter is the square of L's last element. With a bound at zero it can leave a
    singular matrix as easily as it reaches one, where L's own element has a zero gradient.
    """

    def parameters(self) -> list[Parameter]:
        roots = [Parameter(f"chol({self.name}){self._label(i, j)}", 0.0) for j, i in self.cells]
        return [*roots[:-1], Parameter(f"det({self.name})", 0.0, lower=0)]

    def products(self) -> Iterator[Product]:
        at, last = square(self.size), len(self.cells) - 1
        for j, i in self.cells:
            for k in range(j + 1):
                yield at[i, j], at[i, k], ONE if at[j, k] == last else at[j, k]

    def point(self, matrix: Array) -> Array:
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        root = np.linalg.qr((eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))).T)[1].T
        x = (root * np.where(root.diagonal() < 0, -1, 1))[triangle(self.size)]
        x[-1] **= 2
        return x

    def matrix(self, x: Array) -> Array:
        root = np.zeros((self.size, self.size))
        root[triangle(self.size)] = np.append(x[:-1], 0)
        matrix = root @ root.T
        matrix[-1, -1] += x[-1]
        return matrix

    def plain(self) -> Symmetric:
        return Symmetric(self.name, self.role, self.assets)


class Scalar(Symmetric):
    """One number for every element."""

    def _cells(self) -> list[tuple[int, int]]:
        return [(0, 0)]

    def _label(self, i: int, j: int) -> str:
        return ""

    def parameters(self) -> list[Parameter]:
        return [Parameter(self.name, 0.0, lower=0)]

    def products(self) -> Iterator[Product]:
        return ((m, 0, ONE) for m in range(self.shape[0]))

    def matrix(self, x: Array) -> Array:
        return np.full((self.size, self.size), x[0])


class Full(Symmetric):
    """Any matrix A, which acts as A' H A. Of A and -A, the one with a positive trace is shown."""

    def __init__(self, name: str, role: str, assets: Sequence[str]) -> None:
        super().__init__(name, role, assets)
        self.shape = (self.shape[0], self.shape[0])

    def _cells(self) -> list[tuple[int, int]]:
        return list(product(range(self.size), range(self.size)))

    def products(self) -> Iterator[Product]:
        n, at = self.size, square(self.size)
        for (i, j), (k, m) in product(zip(*triangle(n), strict=True), self.cells):
            yield at[i, j] * self.shape[1] + at[k, m], k * n + i, m * n + j

    def matrix(self, x: Array) -> Array:
        matrix = x.reshape(self.size, self.size)
        return -matrix if matrix.trace() < 0 else matrix

    def units(self, scale: Array) -> Array:
        return np.outer(1 / scale, scale)


class Diagonal(Symmetric):
    """A diagonal matrix A, which acts as A H A."""

    def _cells(self) -> list[tuple[int, int]]:
        return [(i, i) for i in range(self.size)]

    def _label(self, i: int, j: int) -> str:
        return f"[{self.assets[i]}]"

    def products(self) -> Iterator[Product]:
        return zip(range(self.shape[0]), *triangle(self.size), strict=True)

    def matrix(self, x: Array) -> Array:
        return np.diag(-x if x.sum() < 0 else x)


class Layout:
    """Several matrices as one vector of parameters."""

    def __init__(self, parts: Sequence[Symmetric], limits: Sequence[Limit] = ()) -> None:
        self.parts = parts
        self.space = Space((p for part in parts for p in part.parameters()), limits)
        self._own, self._given, table = [], [], []
        first = out = 0
        for part in parts:
            rows = np.array(list(part.products()), int).reshape(-1, 3)
            table.append(
                np.where(rows == ONE, len(self.space), rows + np.array([out, first, first]))
            )
            self._own.append(slice(first, first := first + len(part.cells)))
            self._given.append(slice(out, out := out + part.shape[0] * part.shape[1]))
        self._out, self._left, self._right = np.vstack(table).T.copy()
        self._count = out

    def coefficients(self, x: Array) -> dict[str, Array]:
        """The recursion's coefficients by role."""
        x = np.concatenate([x, [1.0]])
        values: Any = np.bincount(self._out, x[self._left] * x[self._right], self._count)
        pairs = zip(self.parts, self._given, strict=True)
        return {part.role: values[given].reshape(part.shape) for part, given in pairs}

    def gradient(self, x: Array, gradients: Mapping[str, Array]) -> Array:
        """The derivatives for the parameters, from those for the coefficients."""
        x = np.concatenate([x, [1.0]])
        each = np.concatenate([gradients[part.role].ravel() for part in self.parts])[self._out]
        left: Any = np.bincount(self._left, each * x[self._right], len(x))
        return (left + np.bincount(self._right, each * x[self._left], len(x)))[:-1]

    def penalty(self, x: Array) -> tuple[float, Array | float]:
        """A penalty for leaving a region that linear constraints cannot give, and its gradient."""
        return 0.0, 0.0

    def point(self, matrices: Mapping[str, Array]) -> Array:
        return np.concatenate([part.point(matrices[part.name]) for part in self.parts])

    def matrices(self, x: Array) -> dict[str, Array]:
        pairs = zip(self.parts, self._own, strict=True)
        return {part.name: part.matrix(x[own]) for part, own in pairs}

    def named(self, x: Array, scale: Array) -> dict[str, float]:
        """The matrices' elements by name, in the data's unit."""
        found: dict[str, float] = {}
        for part, matrix in zip(self.parts, self.matrices(x).values(), strict=True):
            values = (matrix * part.units(scale)).tolist()
            found |= dict(zip(part.names, (values[i][j] for i, j in part.cells), strict=True))
        return found


class Stationary(Layout):
    """Two diagonal matrices with a^2 + b^2 <= 1: the parameters are a and b / sqrt(1 - a^2)."""

    def __init__(self, news: Diagonal, memory: Diagonal) -> None:
        super().__init__([news, memory])
        self.space = Space(
            [replace(p, lower=-0.999, upper=0.999) for p in news.parameters()]
            + [replace(p, lower=0, upper=1) for p in memory.parameters()]
        )

    def _expand(self, x: Array) -> Array:
        a, share = x.reshape(2, -1)
        return np.concatenate([a, share * np.sqrt(1 - a * a)])

    def coefficients(self, x: Array) -> dict[str, Array]:
        return super().coefficients(self._expand(x))

    def gradient(self, x: Array, gradients: Mapping[str, Array]) -> Array:
        a, share = x.reshape(2, -1)
        d_a, d_b = super().gradient(self._expand(x), gradients).reshape(2, -1)
        b_max = np.sqrt(1 - a * a)
        return np.concatenate([d_a - d_b * share * a / b_max, d_b * b_max])

    def point(self, matrices: Mapping[str, Array]) -> Array:
        a, b = super().point(matrices).reshape(2, -1)
        a = np.clip(a, -0.999, 0.999)
        return np.concatenate([a, b / np.sqrt(1 - a * a)])

    def matrices(self, x: Array) -> dict[str, Array]:
        return super().matrices(self._expand(x))
