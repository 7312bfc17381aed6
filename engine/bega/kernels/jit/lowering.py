"""From numba's instructions to LLVM's, with less for LLVM to clear away.

numba copies an array's whole description for each element that it reads, and wipes each variable
after its last use. That made up most of the kernels' code before it was optimised.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import compiler_machinery, lowering, typed_passes


class _Lower(lowering.Lower):  # type: ignore[misc]
    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, call)
        element = self.typeof(array.name).dtype
        value = self.context.unpack_value(self.builder, element, address)
        return self.context.cast(self.builder, value, element, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        is_number = isinstance(self.typeof(value.name), types.Number | types.Boolean)
        if not is_number or (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        element = self.typeof(array.name).dtype
        return self.context.pack_value(
            self.builder, element, self._cast_var(value, element), address
        )

    def delvar(self, name: str) -> None:
        """Without reference counts there is nothing to release."""

    def _address(self, array: Any, index: Any) -> Any:
        """Of one element of a contiguous array. None leaves any other indexing to numba."""
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_tuple else [index_kind]
        is_plain = type(kind) is types.Array and kind.layout == "C" and kind.aligned
        if not is_plain or len(kinds) != kind.ndim or self.context.enable_boundscheck:
            return None
        if not kinds or not all(isinstance(each, types.Integer) for each in kinds):
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        described, given = self.loadvar(array.name), self.loadvar(index.name)
        offset = None
        for axis, each in enumerate(kinds):
            at = builder.extract_value(given, axis) if is_tuple else given
            at = self.context.cast(builder, at, each, types.intp if each.signed else types.uintp)
            length = builder.extract_value(described, [model.get_field_position("shape"), axis])
            if each.signed:
                from_end = builder.icmp_signed("<", at, ir.Constant(at.type, 0))
                at = builder.select(from_end, builder.add(at, length), at)
            offset = at if offset is None else builder.add(builder.mul(offset, length), at)
        return builder.gep(model.get(builder, described, "data"), [offset])


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    """Takes the place of numba's pass."""

    _name = "bega_lowering"
    lowering_class = _Lower
