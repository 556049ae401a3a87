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
        kind = signature.return_type
        if (part := self._part(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, signature)
        value = self._view(kind, array, *part) if part[1] else self.builder.load(part[0])
        return self.context.cast(self.builder, value, kind, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (part := self._part(array, index)) is None or part[1]:
            return super().lower_setitem(array, index, value, signature)
        return self.builder.store(self._cast_var(value, self.typeof(array.name).dtype), part[0])

    def _part(self, array: Any, index: Any) -> tuple[Any, list[Any]] | None:
        """Its address and shape, for integers and then perhaps a slice of a C-ordered array."""
        kind, given, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_tuple = isinstance(given, types.BaseTuple)
        kinds = list(given) if is_tuple else [given]
        if not (
            isinstance(kind, types.Array)
            and (kind.layout, kind.aligned) == ("C", True)
            and isinstance(kind.dtype, types.Integer | types.Float)
            and all(isinstance(each, types.Integer) for each in kinds[:-1])
            and (kinds and (isinstance(kinds[-1], types.Integer) or kinds[-1] == types.slice2_type))
            and not self.context.enable_boundscheck
        ):
            return None
        indices, offset, shape = self.loadvar(index.name), None, list[Any]()
        for axis in range(kind.ndim):
            size = self._field(array, "shape", axis)
            if axis >= len(kinds):
                offset, shape = builder.mul(offset, size), [*shape, size]
                continue
            at = builder.extract_value(indices, axis) if is_tuple else indices
            if kinds[axis] == types.slice2_type:
                start, stop = (self._from_start(builder.extract_value(at, i), size) for i in (0, 1))
                at = self._clipped(start, size.type(0), size)
                shape.append(builder.sub(self._clipped(stop, at, size), at))
            else:
                at = self.context.cast(builder, at, kinds[axis], types.intp)
                at = self._from_start(at, size) if kinds[axis].signed else at
            offset = at if offset is None else builder.add(builder.mul(offset, size), at)
        return builder.gep(self._field(array, "data"), [offset]), shape

    def _from_start(self, at: Any, size: Any) -> Any:
        return self.builder.select(
            cgutils.is_neg_int(self.builder, at), self.builder.add(at, size), at
        )

    def _clipped(self, at: Any, low: Any, high: Any) -> Any:
        at = self.builder.select(self.builder.icmp_signed("<", at, low), low, at)
        return self.builder.select(self.builder.icmp_signed(">", at, high), high, at)

    def _view(self, kind: Any, array: Any, data: Any, shape: list[Any]) -> Any:
        builder, itemsize = self.builder, self._field(array, "itemsize")
        count, strides = shape[-1], [itemsize]
        for size in shape[-2::-1]:
            count, strides = builder.mul(count, size), [builder.mul(count, itemsize), *strides]
        owners = (self._field(array, name) for name in ("meminfo", "parent"))
        sizes = (cgutils.pack_array(builder, each) for each in (shape, strides))
        self.incref(kind, view := self._record(kind, *owners, count, itemsize, data, *sizes))
        return view

    def _field(self, array: Any, name: str, *axis: int) -> Any:
        position = self.context.data_model_manager[self.typeof(array.name)].get_field_position(name)
        return self.builder.extract_value(self.loadvar(array.name), [position, *axis])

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
