"""What goes into the kernels, and what comes back."""

from typing import Any, NamedTuple

from varena import Array


class Coefficients(NamedTuple):
    """Those of Q[t+1] = (1 - a - b) S + a u u' + g (n n' - N) + b Q[t], with n = min(u, 0)."""

    S: Array
    """(assets, assets)."""
    a: float = 0.0
    b: float = 0.0
    g: float = 0.0
    N: Any = None
    """(assets, assets), or None for a recursion without g."""
    u: Any = None
    """The window's series (assets, days) that drive Q, or None if they are z itself."""

    @property
    def intercept(self) -> Array:
        symmetric = (1 - self.a - self.b) * self.S
        return symmetric if self.N is None else symmetric - self.g * self.N


class Gradients(NamedTuple):
    """A log-likelihood's partial derivatives for the coefficients, each of their shape."""

    x: Array
    """For a, b, g if there is an N, and the distribution's parameters."""
    S: Any = None
    N: Any = None
    u: Any = None
