"""A small array on the stack, for compiled code.

The compiler knows that nothing else points into it, so it can keep the values in registers through
a loop. That makes a variance recursion about three times as fast as with ordinary arrays.
"""

from functools import cache
from typing import Any

ON_STACK = object()
"""It stands for ``stack_allocator()`` in a kernel, so that numba is imported only when needed."""


@cache
def stack_allocator() -> Any:
    """Return an intrinsic like ``np.empty``, whose array lasts only until its caller returns."""
    from numba import types
    from numba.extending import intrinsic
    from numba.np.arrayobj import populate_array

    kind = types.float64[::1]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        width = context.get_constant(types.intp, 8)
        data = builder.alloca(context.get_data_type(types.float64), size=arguments[0])
        populate_array(array, data, arguments, [width], width, meminfo=None)
        return array._getvalue()

    def on_stack(typing: Any, size: Any) -> Any:
        return kind(types.intp), generate

    return intrinsic(on_stack)
