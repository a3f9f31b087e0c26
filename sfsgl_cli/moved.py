"""Released import paths that have moved. They keep working through this one table, with no file left behind.

A program that imports an old module gets the new one itself. A name that left its module, or was renamed, is looked up
when it is first asked for. `tests/test_release.py` checks every released name.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED = {
    "formats.constraints": "formats.yaml.constraints",
    "formats.document": "formats.yaml.checked",
    "formats.hotspot:MAP_MODES": "formats.hotspot.reader:MAP_MODES",
    "formats.hotspot:read_stack": "formats.hotspot.reader:read_stack",
    "formats.hotspot_files": "formats.hotspot.files",
    "formats.hotspot_output": "formats.hotspot.writer",
    "formats.job": "formats.yaml.job",
    "formats.junit": "formats.results.junit",
    "formats.lab": "formats.measurements.conventions",
    "formats.lists": "formats.name_lists",
    "formats.measurements:FORMAT_VERSION": "formats.measurements.npz:FORMAT_VERSION",
    "formats.measurements:read_measurements": "formats.measurements.npz:read_measurements",
    "formats.measurements:write_measurements": "formats.measurements.npz:write_measurements",
    "formats.readings": "formats.measurements.tables",
    "formats.sheet": "formats.csv_reader",
    "formats.solution": "formats.results.solution",
    "formats.summary": "formats.results.summary",
    "formats.table": "formats.csv_writer",
    "formats.verification": "formats.results.verification",
    "learn.align": "learn.data.align",
    "learn.backbone": "learn.spectral.backbone",
    "learn.calibrate": "learn.calibration.calibrate",
    "learn.calibration.direct:is_determined": "learn.data.sufficiency:is_determined",
    "learn.calibration.prior": "learn.silicon.driver",
    "learn.candidates": "learn.kirchhoff.candidates",
    "learn.coarsen": "learn.spectral.coarsen",
    "learn.data.faults:flipped_nodes": "learn.kirchhoff.flips:flipped_nodes",
    "learn.data.trust:hold_out": "learn.data.sufficiency:hold_out",
    "learn.data.trust:is_poorly_excited": "learn.data.sufficiency:is_poorly_excited",
    "learn.data.trust:require_enough": "learn.data.sufficiency:require_enough",
    "learn.data.trust:undetermined": "learn.data.sufficiency:undetermined",
    "learn.denoise": "learn.calibration.denoise",
    "learn.direct": "learn.calibration.direct",
    "learn.equations": "learn.kirchhoff.equations",
    "learn.faults": "learn.data.faults",
    "learn.kirchhoff.candidates:tour": "learn.kirchhoff.candidates:local_order",
    "learn.kirchhoff.refine:ROUNDING": "learn.kirchhoff.noise:ROUNDING",
    "learn.kirchhoff.rows": "linalg.rows",
    "learn.misfit": "learn.calibration.misfit",
    "learn.multilevel": "learn.spectral.multilevel",
    "learn.neighbours": "learn.spectral.neighbours",
    "learn.prior": "learn.silicon.driver",
    "learn.refine": "learn.kirchhoff.refine",
    "learn.repair": "learn.spectral.repair",
    "learn.rows": "linalg.rows",
    "learn.samples": "learn.data.samples",
    "learn.self_resistance": "learn.calibration.self_resistance",
    "learn.sgl": "learn.spectral.sgl",
    "learn.smoothing": "learn.spectral.smoothing",
    "learn.stepwise": "learn.kirchhoff.stepwise",
    "learn.thin": "learn.calibration.thin",
    "learn.trees": "learn.spectral.trees",
    "learn.trust": "learn.data.trust",
    "learn.twins": "learn.calibration.twins",
    "learn.widening": "learn.kirchhoff.widening",
    "verify.batches": "verify.worst_case.batches",
    "verify.bounds": "verify.all_nodes.bounds",
    "verify.budgets": "verify.request.budgets",
    "verify.crossing": "verify.worst_case.crossing",
    "verify.draft": "verify.advice.draft",
    "verify.driver:check_nodes": "verify.all_nodes.nodes:check_nodes",
    "verify.driver:nets_of": "verify.request.resolve:nets_of",
    "verify.driver:sample_names": "verify.request.scope:sample_names",
    "simulate.stack:RIM_LABELS": "simulate.rims:RIM_LABELS",
    "simulate.stack:RIM_NAMES": "simulate.rims:RIM_NAMES",
    "simulate.stack:SIDES": "simulate.rims:SIDES",
    "verify.edges": "verify.results.edges",
    "verify.exact": "verify.worst_case.exact",
    "verify.floorplan": "verify.results.floorplan",
    "verify.headroom": "verify.advice.headroom",
    "verify.nested": "verify.worst_case.nested",
    "verify.request.budgets:TOTAL": "verify.request.resolve:TOTAL",
    "verify.request.budgets:budget_of": "verify.request.amounts:budget_of",
    "verify.request.budgets:drop_limit": "verify.request.amounts:drop_limit",
    "verify.request.budgets:resolve": "verify.request.resolve:resolve",
    "verify.results.floorplan:by_cell": "verify.request.cells:by_cell",
    "verify.sensitivity": "verify.worst_case.sensitivity",
    "verify.worst_case.batches:Workplace": "verify.worst_case.batches:Execution",
}
"""Old to new, inside this package: `module`, or `module:name`. A name's old module is given as it is called today."""
_PREFIX = "sfsgl_cli."


def keep_old_paths() -> None:
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


def _names_that_left(module: str) -> dict[str, str]:
    key = module.removeprefix(_PREFIX) + ":"
    return {old.removeprefix(key): new for old, new in MOVED.items() if old.startswith(key)}


class _Finder:
    """Python asks this first about every import. It answers only for the modules in the table."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None = None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        if name.removeprefix(_PREFIX) in MOVED:
            return ModuleSpec(name, _AliasLoader(name, ""))
        spec = PathFinder.find_spec(name, path) if _names_that_left(name) else None
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _ForwardingLoader(name, spec.origin)
        return spec


class _AliasLoader(SourceFileLoader):
    """Puts the new module in the old one's place."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[self.name] = import_module(_PREFIX + MOVED[self.name.removeprefix(_PREFIX)])


class _ForwardingLoader(SourceFileLoader):
    """Loads a module as usual, and lets it find the names that have left it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        left = _names_that_left(self.name)

        def find(name: str) -> Any:
            if name == "__all__":  # for `import *`
                return [*(own for own in vars(module) if not own.startswith("_")), *left]
            if name not in left:
                raise AttributeError(f"module '{self.name}' has no attribute '{name}'")
            home, _, new_name = left[name].partition(":")
            return getattr(import_module(_PREFIX + home), new_name)

        vars(module)["__getattr__"] = find
