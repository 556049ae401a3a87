"""A contract for import-linter: a package takes from its neighbour only what `__init__` exports."""

from importlinter import Contract, ContractCheck, output


class ExportsOnly(Contract):
    """A module may be imported only from within its own package. It needs no list of packages."""

    def check(self, graph, verbose):
        trespasses = [
            f"{importer} -> {module}"
            for module in graph.modules
            if not graph.is_module_squashed(module) and not graph.find_children(module)
            for importer in graph.find_modules_that_directly_import(module)
            if not f"{importer}.".startswith(f"{module.rpartition('.')[0]}.")
        ]
        return ContractCheck(kept=not trespasses, metadata={"trespasses": sorted(trespasses)})

    def render_broken_contract(self, check):
        for trespass in check.metadata["trespasses"]:
            output.print_error(f"{trespass}: import it from the package, and export it there.")
