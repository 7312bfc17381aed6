"""Named tuples of arrays, passed between kernels by address.

numba passes each array as seven values, so a call with a grid, a tree and a memo would have some
two hundred arguments: slow to compile, and slow to make. A kernel sees a bundle as it would the
tuple, but can only read its fields by name.
"""

import zlib
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)


class Bundle(types.Type):  # type: ignore[misc]
    """The address of a named tuple, which stays as it is until the entry returns."""

    def __init__(self, of: Any) -> None:
        self.of = of
        super().__init__(f"&{of.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.of

    @property
    def mangling_args(self) -> Any:
        return self.name, (zlib.crc32(str(self.of).encode()),)


def bundled(kind: Any) -> Any:
    """The type that a kernel works with, for one that Python passes."""
    return Bundle(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(Bundle)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Bundle) -> None:
        super().__init__(manager, kind, manager[kind.of].get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Bundle

    def generic_resolve(self, kind: Bundle, name: str) -> Any:
        return bundled(kind.of[kind.of.fields.index(name)]) if name in kind.of.fields else None


@lower_getattr_generic(Bundle)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, kind: Bundle, address: Any, name: str) -> Any:
    at = kind.of.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, at)
    if isinstance(kind.of[at], types.BaseNamedTuple):
        return field
    value = builder.load(field)
    # Or each store to an array would have LLVM read every address and length again.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@unbox(Bundle)  # type: ignore[untyped-decorator]
def _unbox(kind: Bundle, given: Any, unboxing: Any) -> Any:
    address = cgutils.alloca_once(unboxing.builder, unboxing.context.get_value_type(kind.of))
    return NativeValue(address, is_error=_fill(kind.of, given, address, unboxing))


def _fill(kind: Any, given: Any, address: Any, unboxing: Any) -> Any:
    """Copy a Python value, whose type the dispatcher has checked. Gives whether that failed."""
    builder, python = unboxing.builder, unboxing.pyapi
    if isinstance(kind, types.BaseNamedTuple):
        failed = cgutils.false_bit
        for at, part in enumerate(kind):
            field = cgutils.gep_inbounds(builder, address, 0, at)
            failed = builder.or_(
                failed, _fill(part, python.tuple_getitem(given, at), field, unboxing)
            )
        return failed
    if isinstance(kind, types.Array):
        status = python.numba_array_adaptor(given, builder.bitcast(address, python.voidptr))
        return cgutils.is_not_null(builder, status)
    native = unboxing.unbox(kind, given)
    builder.store(native.value, address)
    return native.is_error
