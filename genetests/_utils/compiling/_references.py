"""Arrays without a count of references at every assignment, which is much of the code to compile.

A function whose loops make no array needs none. Each statement that makes one runs once at most, so
the function holds on to its result until it returns, and every variable merely borrows.
"""

from typing import Any

from numba.core import analysis, cgutils, ir, typed_passes, types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower

_BORROWING = {"getattr", "build_tuple", "cast", "getiter", "iternext", "exhaust_iter"}
_BORROWING |= {"pair_first", "pair_second", "static_getitem"}


@register_pass(mutates_CFG=False, analysis_only=False)
class PlanReferences(typed_passes.IRLegalization):
    """Lists the statements that make an array, or else has numba mark where variables die."""

    _name = "genetests_plan_references"

    def run_pass(self, state: Any) -> bool:
        blocks, models = state.func_ir.blocks, state.targetctx.data_model_manager
        makers = [
            (label, statement)
            for label, block in blocks.items()
            for statement in block.find_insts(ir.Assign)
            if not _borrows(statement, state.typemap)
            and models[state.typemap[statement.target.name]].contains_nrt_meminfo()
        ]
        flow = analysis.compute_cfg_from_blocks(blocks)
        if any(flow.in_loops(label) for label, _ in makers):
            return bool(super().run_pass(state))
        state.metadata["makers"] = [statement for _, statement in makers]
        return False


def _borrows(statement: Any, kinds: dict[str, Any]) -> bool:
    """Whether it surely allocates nothing."""
    if not isinstance(statement, ir.Assign):
        return not isinstance(statement, ir.SetItem | ir.StaticSetItem)
    value = statement.value
    if isinstance(value, ir.Expr) and value.op == "getitem":
        index = kinds[value.index.name]
        parts = index if isinstance(index, types.BaseTuple) else [index]
        return all(isinstance(part, types.Integer | types.SliceType) for part in parts)
    return not isinstance(value, ir.Expr) or value.op in _BORROWING


class BorrowingLower(Lower):
    context: Any

    def pre_lower(self) -> None:
        super().pre_lower()
        self._counting = self._borrowing = self.context
        self._held: dict[int, tuple[Any, Any]] = {}
        if "makers" in self.metadata:
            self._borrowing = self.context.subtarget(enable_nrt=False)
            vars(self._borrowing).pop("nrt", None)  # that of the context that it was copied from
            for maker in self.metadata["makers"]:
                kind = self.typeof(maker.target.name)
                slot = cgutils.alloca_once(self.builder, self.context.get_value_type(kind))
                self._held[id(maker)] = kind, slot

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, ir.Return) and "makers" in self.metadata:
            nrt, name = self._counting.nrt, statement.value.name
            nrt.incref(self.builder, self.typeof(name), self.loadvar(name))
            for kind, slot in self._held.values():
                nrt.decref(self.builder, kind, self.builder.load(slot))
        is_borrowing = _borrows(statement, self.fndesc.typemap)
        self.context = self._borrowing if is_borrowing else self._counting
        super().lower_inst(statement)
        self.context = self._counting

    def lower_assign(self, kind: Any, statement: Any) -> Any:
        value = super().lower_assign(kind, statement)
        if id(statement) in self._held:
            self.builder.store(value, self._held[id(statement)][1])
        self.context = self._borrowing  # so that the variable does not give up its old value
        return value

    def delvar(self, name: str) -> None:
        """Only a counted reference has anything to give up."""
        if self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo():
            super().delvar(name)
