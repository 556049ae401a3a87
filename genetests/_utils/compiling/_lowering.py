"""The commonest operations of a kernel, in as few LLVM instructions as they need.

numba's general versions emit ten times as many for LLVM to take out again, and that is most of the
time that compiling takes. They mean the same, and whatever is not here goes to numba.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from ._references import BorrowingLower

_ARITHMETIC = {"add": "add", "sub": "sub", "mul": "mul", "truediv": "div"}
_ARITHMETIC |= {f"i{name}": instruction for name, instruction in _ARITHMETIC.items()}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}


class LeanLower(BorrowingLower):
    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        signature, name = self.fndesc.calltypes[expression], operation.__name__
        kind, other = signature.args
        if kind == types.float64 and name == "pow" and getattr(expression, "static_rhs", 0) == 2:
            base = self._cast_var(expression.lhs, kind)
            return self.builder.fmul(base, base)
        if kind == other == types.complex128 and name in ("mul", "imul"):
            return self._complex_product(expression)
        is_real = kind == other == types.float64
        is_whole = kind == other == types.int64 and not name.endswith("truediv")
        if not ((is_real or is_whole) and (name in _ARITHMETIC or name in _COMPARISONS)):
            return super().lower_binop(result, expression, operation)
        builder = self.builder
        sides = self._cast_var(expression.lhs, kind), self._cast_var(expression.rhs, kind)
        if name in _COMPARISONS:
            compare = builder.fcmp_ordered if is_real else builder.icmp_signed
            value = compare(_COMPARISONS[name], *sides)
        elif is_real:
            value = getattr(builder, f"f{_ARITHMETIC[name]}")(*sides)
        else:
            value = getattr(builder, _ARITHMETIC[name])(*sides, flags=["nsw"])
        return self.context.cast(builder, value, signature.return_type, result)

    def _complex_product(self, expression: Any) -> Any:
        builder, kind = self.builder, types.complex128
        left, right = (self._cast_var(side, kind) for side in (expression.lhs, expression.rhs))
        a, b, c, d = (builder.extract_value(z, part) for z in (left, right) for part in range(2))
        real = builder.fsub(builder.fmul(a, c), builder.fmul(b, d))
        return self._record(kind, real, builder.fadd(builder.fmul(a, d), builder.fmul(b, c)))

    def lower_getitem(
        self, result: Any, expression: Any, array: Any, index: Any, signature: Any
    ) -> Any:
        if (place := self._place(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, signature)
        return self.context.cast(
            self.builder, self.builder.load(place), signature.return_type, result
        )

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (place := self._place(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        return self.builder.store(self._cast_var(value, self.typeof(array.name).dtype), place)

    def _place(self, array: Any, index: Any) -> Any:
        """The address of one number of a C-ordered array, or None for any other indexing."""
        kind, given, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_tuple = isinstance(given, types.BaseTuple)
        kinds = list(given) if is_tuple else [given]
        if not (
            isinstance(kind, types.Array)
            and (kind.layout, kind.ndim, kind.aligned) == ("C", len(kinds), True)
            and isinstance(kind.dtype, types.Integer | types.Float)
            and all(isinstance(each, types.Integer) for each in kinds)
            and not self.context.enable_boundscheck
        ):
            return None
        fields, indices, offset = self.loadvar(array.name), self.loadvar(index.name), None
        position = self.context.data_model_manager[kind].get_field_position
        for axis, whole in enumerate(kinds):
            size = builder.extract_value(fields, [position("shape"), axis])
            at = builder.extract_value(indices, axis) if is_tuple else indices
            at = self.context.cast(builder, at, whole, types.intp)
            if whole.signed:
                at = builder.select(cgutils.is_neg_int(builder, at), builder.add(at, size), at)
            offset = at if offset is None else builder.add(builder.mul(offset, size), at)
        return builder.gep(builder.extract_value(fields, position("data")), [offset])

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op in ("getiter", "iternext"):
            kind = self.typeof(expression.value.name)
            if expression.op == "getiter" and kind == types.range_state64_type:
                return self._start_range(result, self.loadvar(expression.value.name))
            if expression.op == "iternext" and kind == types.range_iter64_type:
                return self._next_of_range(result, self.loadvar(expression.value.name))
        return super().lower_expr(result, expression)

    def _start_range(self, kind: Any, bounds: Any) -> Any:
        builder = self.builder
        start, stop, step = (builder.extract_value(bounds, field) for field in range(3))
        with builder.if_then(cgutils.is_null(builder, step), likely=False):
            self.return_exception(ValueError, ("range() arg 3 must not be zero",))
        counter = cgutils.alloca_once(builder, start.type)
        builder.store(start, counter)
        return self._record(kind, counter, stop, step)

    def _next_of_range(self, kind: Any, iterator: Any) -> Any:
        builder = self.builder
        counter, stop, step = (builder.extract_value(iterator, field) for field in range(3))
        value = builder.load(counter)
        builder.store(builder.add(value, step, flags=["nsw"]), counter)
        is_above, is_below = (builder.icmp_signed(side, value, stop) for side in "><")
        return self._record(
            kind, value, builder.select(cgutils.is_neg_int(builder, step), is_above, is_below)
        )

    def _record(self, kind: Any, *fields: Any) -> Any:
        record = ir.Constant(self.context.get_value_type(kind), None)
        for position, field in enumerate(fields):
            record = self.builder.insert_value(record, field, position)
        return record
