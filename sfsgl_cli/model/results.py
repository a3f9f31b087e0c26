"""What `solve` and `verify` find. Values are volts and amperes, or kelvin and watts; drops are positive."""

from dataclasses import dataclass, field

from sfsgl_cli.model.arrays import Index, Matrix, Vector
from sfsgl_cli.model.grid import Grid
from sfsgl_cli.model.names import Names


@dataclass(frozen=True, eq=False)
class Solution:
    """The static solution, for each of the grid's names."""

    grid: Grid
    value: Vector
    drop: Vector


@dataclass(frozen=True)
class BudgetUse:
    """One group in a net's worst case."""

    name: str
    loads: int
    peak: float
    budget: float
    used: float
    share: float
    """Of the worst drop, the part that this group's loads cause."""
    shadow_price: float
    """Drop saved for each unit taken off the budget."""

    @property
    def binds(self) -> bool:
        return self.shadow_price > 0


@dataclass(frozen=True, eq=False)
class NetResult:
    name: str
    supply: float
    nodes: int
    loads: int
    total_peak: float
    checked: int
    solved_exactly: int
    worst_drop: float
    worst_node: str
    worst_names: Index
    """The worst few nodes, worst first, as indices into the grid's names."""
    limit: float | None
    """As a drop or a rise above ambient."""
    violations: int
    budgets: list[BudgetUse]
    pattern: Vector
    """The value of each of the grid's loads in the worst case."""
    standing_drop: float = 0.0
    """The farthest that a node is from the supply with no load on."""

    @property
    def margin(self) -> float | None:
        return None if self.limit is None else self.limit - self.worst_drop

    @property
    def passed(self) -> bool | None:
        return None if self.limit is None else self.worst_drop <= self.limit


@dataclass(frozen=True, eq=False)
class EdgeResult:
    """Worst cases across edges and through pads, each under its own load pattern."""

    names: Names
    kinds: list[str]
    first: Index
    second: Index
    supply: Vector
    difference: Vector
    flow: Vector
    gradient: Vector
    """Kelvin a millimetre; NaN where an edge has no length."""
    limit: float | None
    judged: Vector
    """What the limit applies to: one of the three above."""
    unit: str

    @property
    def violations(self) -> int:
        return 0 if self.limit is None else int((self.judged > self.limit).sum())

    @property
    def passed(self) -> bool | None:
        return None if self.limit is None else self.violations == 0


@dataclass(frozen=True)
class BlockResult:
    """A floorplan block's worst rise: of its mean temperature, and of its hottest cell."""

    name: str
    layer: int
    mean_rise: float
    hottest_rise: float
    hottest_cell: str


@dataclass
class Timings:
    """Seconds spent factoring, in adjoint solves and in the linear programs; the last two summed over threads."""

    chol: float = 0.0
    sol: float = 0.0
    lp: float = 0.0


@dataclass(frozen=True, eq=False)
class Verification:
    grid: Grid
    checked: Index
    """The names checked, as indices into the grid's names."""
    upper: Vector
    """For each name checked: never below its true worst drop."""
    lower: Vector
    """For each name checked: reached by a real load pattern."""
    nets: list[NetResult]
    gap: float | None
    """None when chosen nodes were checked instead of all."""
    timings: Timings
    edges: EdgeResult | None = None
    blocks: list[BlockResult] = field(default_factory=list)

    @property
    def passed(self) -> bool | None:
        verdicts = [part.passed for part in (*self.nets, self.edges) if part and part.passed is not None]
        return all(verdicts) if verdicts else None


@dataclass(frozen=True, eq=False)
class Side:
    """One of two grids compared."""

    nodes: int
    density: float
    eigenvalues: Vector
    resistances: Vector
    drops: Vector | None
    layout: Matrix
    """The first four eigenvectors, at the model's nodes."""


@dataclass(frozen=True, eq=False)
class Comparison:
    reference: Side
    model: Side
    rescaled: bool
    """The model has no scale of its own, so each measure takes the one that fits it best."""

    def errors(self, quantity: str) -> Vector | None:
        """Relative errors of `eigenvalues`, `resistances` or `drops`."""
        true, found = getattr(self.reference, quantity), getattr(self.model, quantity)
        return None if true is None else abs(found / true - 1)
