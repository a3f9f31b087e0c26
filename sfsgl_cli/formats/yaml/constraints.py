"""The constraints file."""

import hashlib
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from sfsgl_cli.formats.text import read_text
from sfsgl_cli.formats.yaml.checked import Filled, read_document
from sfsgl_cli.model.constraints import Constraints, Group
from sfsgl_cli.model.patterns import compiled
from sfsgl_cli.model.quantity import Quantity
from sfsgl_cli.model.verdict import Policy
from sfsgl_cli.runtime.errors import Problems


def quantity_field(what: str, *units: str) -> Any:
    """Marks text that must be a number in one of these units."""

    def check(text: str) -> str:
        Quantity.parse(text).require(what, *units)
        return text

    return AfterValidator(check)


def _compiles(pattern: str) -> str:
    compiled(pattern)
    return pattern


DRAFT_REMARK = "A draft: the budgets are placeholders. Replace them with what your design guarantees."
_DRAFT_MARK = re.compile(rf"(?m)^# {re.escape(DRAFT_REMARK)}(?: \(draft (\w+)\))?")
_PLACEHOLDERS = {"50%", "100%"}, "30%"
"""The groups' budgets and the total in a draft that has no fingerprint."""

TEXT_OR_NUMBER = WithJsonSchema({"type": ["string", "number"]})
Budget = Annotated[str, quantity_field("the budget", "A", "W", "%", ""), TEXT_OR_NUMBER]
Limit = Annotated[str, quantity_field("the limit", "V", "%", "C", "K", ""), TEXT_OR_NUMBER]
Globs = Annotated[
    list[str],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    Field(min_length=1),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}, "minItems": 1}]}),
]
TileCount = Annotated[int, Field(ge=1, le=100_000)]


Waivers = Annotated[
    Globs,
    AfterValidator(lambda codes: list(Policy.parse(codes, where="").waive)),
]


class GroupEntry(Filled):
    """A budget on the loads that every given selector accepts."""

    name: str | None = None
    loads: Globs | None = Field(None, description="A glob or a list of them, in any letter case.")
    region: tuple[float, float, float, float] | None = Field(None, description="Left, bottom, right, top.")
    each: Annotated[str, AfterValidator(_compiles)] | None = Field(None, description="A group for each capture.")
    tiles: tuple[TileCount, TileCount] | None = Field(None, description="A group for each tile: across, up.")
    budget: Budget = Field(description="Amperes, watts, or a percentage of the members' summed peaks.")

    @model_validator(mode="after")
    def _selects(self) -> "GroupEntry":
        if not (self.loads or self.region or self.each or self.tiles):
            raise ValueError("a group needs one of loads, region, each and tiles")
        if self.region and (self.region[0] > self.region[2] or self.region[1] > self.region[3]):
            raise ValueError("a region is [left, bottom, right, top], with the smaller corner first")
        return self


class ConstraintsFile(Filled):
    """Budgets for sfsgl verify. Groups and the total hold in each net separately."""

    peak_scale: float = Field(1.0, gt=0, description="Multiplies every load's peak.")
    groups: list[GroupEntry] | None = None
    total: Budget | None = Field(None, description="The budget of each whole net.")
    limit: Limit | None = Field(None, description="Like 5%, 90mV, 85C or 358K.")
    waive: Waivers | None = Field(None, description="Codes of findings to accept.")


def read_constraints(path: Path) -> Constraints:
    document, problems = read_document(path), Problems()
    parsed = document.validate(ConstraintsFile, problems)
    problems.raise_if_any()
    assert parsed is not None
    groups = []
    for k, entry in enumerate(parsed.groups or []):
        budget = Quantity.parse(entry.budget, document.where(("groups", k, "budget")))
        selectors = tuple(entry.loads or ()), entry.region, entry.each, entry.tiles
        groups.append(Group(budget, entry.name, *selectors, document.where(("groups", k))))
    total, limit = (
        None if text is None else Quantity.parse(text, document.where((key,)))
        for key, text in (("total", parsed.total), ("limit", parsed.limit))
    )
    constraints = Constraints(tuple(groups), total, limit, parsed.peak_scale, Policy(tuple(parsed.waive or ())))
    return replace(constraints, draft=str(path)) if _is_draft(read_text(path), constraints) else constraints


def draft_remark(constraints: Constraints) -> str:
    """With a fingerprint of the budgets, by which `verify` knows whether any has been edited since."""
    return f"{DRAFT_REMARK} (draft {_fingerprint(constraints)})"


def _fingerprint(constraints: Constraints) -> str:
    budgets = [str(group.budget) for group in constraints.groups], str(constraints.total)
    return hashlib.sha256(repr(budgets).encode()).hexdigest()[:8]


def _is_draft(text: str, constraints: Constraints) -> bool:
    if (mark := _DRAFT_MARK.search(text)) is None:
        return False
    if mark[1]:
        return mark[1] == _fingerprint(constraints)
    budgets, total = _PLACEHOLDERS
    return {str(group.budget) for group in constraints.groups} <= budgets and str(constraints.total) == total


def constraints_text(constraints: Constraints, remarks: list[str], group_remarks: list[str]) -> str:
    lines = [f"# {' '.join(remark.split())}" for remark in remarks]
    lines += [f"peak_scale: {constraints.peak_scale!r}", *["groups:"] * bool(constraints.groups)]
    for group, remark in zip(constraints.groups, [*group_remarks, *[""] * len(constraints.groups)]):
        loads = group.loads[0] if len(group.loads) == 1 else group.loads
        entry: dict[str, Any] = {
            "name": group.name,
            "loads": loads,
            "region": group.region,
            "each": group.each,
            "tiles": group.tiles,
        }
        entry = {key: value for key, value in entry.items() if value} | {"budget": str(group.budget)}
        flow = yaml.safe_dump(entry, default_flow_style=True, sort_keys=False, width=1 << 30, allow_unicode=True)
        lines.append(f"  - {flow.strip()}" + f"  # {remark}" * bool(remark))
    amounts = ("total", constraints.total), ("limit", constraints.limit)
    lines += [f"{key}: {value}" for key, value in amounts if value]
    if constraints.policy.waive:
        lines.append(f"waive: [{', '.join(constraints.policy.waive)}]")
    return "\n".join([*lines, ""])
