"""Measured or simulated responses of a grid."""

from dataclasses import dataclass

from sfsgl_cli.model.arrays import Matrix
from sfsgl_cli.model.grid import Design
from sfsgl_cli.model.names import Names


@dataclass(frozen=True, eq=False)
class Measurements:
    """A column a measurement, with `G voltages = currents`."""

    nodes: Names
    voltages: Matrix
    """The change from the unloaded state."""
    currents: Matrix | None = None
    """Injected into the grid."""
    current_nodes: Names | None = None
    """The rows of `currents`, where they are not `nodes`."""
    design: Design | None = None
    origin: str = "measurements"
