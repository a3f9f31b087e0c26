"""Budgets on the loads, and the limit to meet."""

from dataclasses import dataclass

from sfsgl_cli.model.quantity import Quantity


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
