"""The rules of `lint-imports` that import-linter does not have."""

from graphlib import CycleError, TopologicalSorter

from importlinter import Contract, ContractCheck, output


class _Listed(Contract):
    def check(self, graph, verbose):
        imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
        faults = sorted(self.faults(imports))
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(fault)


class PrivateModules(_Listed):
    """`ppcheck.a._b` is for the modules within `ppcheck.a` alone, at any depth."""

    def faults(self, imports):
        for importer, modules in imports.items():
            for module in modules:
                owner = module.rpartition("._")[0]
                if owner and not f"{importer}.".startswith(f"{owner}."):
                    yield f"{importer} -> {module}: import the name from {owner}"


class AcyclicFiles(_Listed):
    """Unlike `acyclic_siblings`, it sees a circle that passes through an `__init__`."""

    def faults(self, imports):
        try:
            TopologicalSorter(imports).prepare()
        except CycleError as error:
            yield " -> ".join(reversed(error.args[1]))
