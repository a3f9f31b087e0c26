"""Budgets on the loads, and the limit to meet."""

from dataclasses import dataclass, field

from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.model.verdict import Policy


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
