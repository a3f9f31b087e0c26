"""Budgets on the loads, and the limit to meet."""

from dataclasses import dataclass, field, replace

from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.model.verdict import Policy


@dataclass(frozen=True)
class Sustained:
    """A budget on the mean over every stretch of `over` seconds.

    As a duty, it may leave either to each load's own waveform: its largest such mean, and its period.
    """

    budget: Quantity | None
    over: float | None
    where: str = "constraints"


@dataclass(frozen=True)
class Group:
    """The loads that match `loads` and lie in `region`, split into several groups by `each` and `tiles`."""

    budget: Quantity
    name: str | None = None
    loads: tuple[str, ...] = ()
    region: tuple[float, float, float, float] | None = None
    each: str | None = None
    tiles: tuple[int, int] | None = None
    where: str = "constraints"
    sustained: tuple[Sustained, ...] = ()


@dataclass(frozen=True)
class Constraints:
    """Groups and the total hold in each net separately."""

    groups: tuple[Group, ...] = ()
    total: Quantity | None = None
    limit: Quantity | None = None
    peak_scale: float = 1.0
    policy: Policy = field(default_factory=Policy)
    draft: str | None = None
    """The file, if its budgets are still the placeholders that `sfsgl budget` wrote."""
    sustained: tuple[Sustained, ...] = ()
    """For all of a net's loads together."""
    duty: Sustained | None = None
    """For each load by itself."""

    @property
    def over_time(self) -> list[Sustained]:
        """Every budget that only a dynamic check can apply."""
        of_groups = (budget for group in self.groups for budget in group.sustained)
        return [*of_groups, *self.sustained, *filter(None, [self.duty])]

    def at_each_instant(self) -> "Constraints":
        groups = tuple(replace(group, sustained=()) for group in self.groups)
        return replace(self, groups=groups, sustained=(), duty=None)
