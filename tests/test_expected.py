"""`testcases/expected/` is written by the product. Here it is held against plain algebra, which shares no code."""

import re

import numpy as np
import pytest
from examples import ONE_NET
from helpers import CASES, CHIP, SMALL, best_lp, column, load

import sfsgl_cli
from sfsgl_cli.simulate.variation import varied


class PlainDeck:
    """A flat deck of R, V and I cards, with every source to ground, solved densely."""

    def __init__(self, path):
        cards = [line.split() for line in path.read_text().splitlines()[1:] if line[0] in "RVIi"]
        held = {"0", *(card[1] for card in cards if card[0][0] == "V")}
        self.nodes = sorted({node for card in cards for node in card[1:3]} - held)
        self.loads = [card for card in cards if card[0][0] in "Ii"]
        self._row = {node: k for k, node in enumerate(self.nodes)}
        self._matrix = np.zeros((len(self.nodes),) * 2)
        for _, a, b, ohms in (card for card in cards if card[0][0] == "R"):
            rows, signs = zip(*((self._row[node], sign) for node, sign in ((a, 1), (b, -1)) if node not in held))
            self._matrix[np.ix_(rows, rows)] += np.outer(signs, signs) / float(ohms)

    def responses(self, nodes):
        """For each of these nodes, its change for a unit of current put in at each node."""
        units = np.eye(len(self.nodes))[:, [self._row[node] for node in nodes]]
        return [dict(zip(self.nodes, response)) for response in np.linalg.solve(self._matrix, units).T]


def worst_drops(path, nodes, shares):
    """`shares` gives, for patterns on the loads' names, the budget of each match as a share of its peaks in the net."""
    deck = PlainDeck(path)
    for response in deck.responses(nodes):
        costs = {name: abs(response.get(a, 0) - response.get(b, 0)) for name, a, b, _ in deck.loads}
        peaks = {name: float(peak) for name, _, _, peak in deck.loads if costs[name]}  # only those of the node's net
        peak, groups, caps = np.array(list(peaks.values())), [], []
        for pattern, share in shares.items():
            found = [match and match[1] for match in (re.match(pattern, name) for name in peaks)]
            for label in set(found) - {None}:
                groups.append([one == label for one in found])
                caps.append(share * peak[groups[-1]].sum())
        yield best_lp(np.array([costs[name] for name in peaks]), peak, groups, caps)


@pytest.mark.parametrize(
    ("case", "shares"),
    [
        ("nested", {r"i(B\d+)_": 0.5, "(i)B[01]": 0.4, "(i)": 0.3}),
        ("crossing", {r"iB(\d)": 0.4, r"iB\d(\d)": 0.4, "(i)": 0.3}),
    ],
)
def test_power_cases(case, shares):
    stored = column(CASES / f"expected/{case}.csv", "worst_drop")
    assert list(stored.values()) == pytest.approx(list(worst_drops(SMALL, stored, shares)), rel=1e-9)


def test_the_fitted_case_is_near_the_silicon_that_its_readings_came_from(tmp_path):
    sfsgl_cli.write_grid(tmp_path / "silicon.sp", varied(load(ONE_NET)))
    stored, shares = column(CASES / "expected/silicon.csv", "worst_drop"), {r"i(B\d+)_": 0.7, "(i)": 0.5}
    silicon, design = (np.array(list(worst_drops(deck, stored, shares))) for deck in (tmp_path / "silicon.sp", ONE_NET))
    assert np.mean(np.abs(np.array(list(stored.values())) / silicon - 1)) < 0.01
    assert np.mean(np.abs(design / silicon - 1)) > 0.05  # so the design itself would not do


def test_the_thermal_case(tmp_path):
    """The resistors are the product's, which `simulate/test_stack.py` holds against HotSpot's own answers."""
    sfsgl_cli.write_grid(tmp_path / "chip.sp", load(CHIP[0], hotspot_config=CHIP[4]))
    blocks = {name: [float(v) for v in box] for name, *box in map(str.split, CHIP[0].read_text().splitlines()[1:])}
    groups = [[name.startswith("cpu") for name in blocks], [name in ("gpu", "npu") for name in blocks], [True] * 9]
    peak, stored = np.loadtxt(CHIP[2], skiprows=1).max(axis=0), column(CASES / "expected/thermal.csv", "worst_drop")

    def cells(width, height, left, bottom):
        """They are 0.5 mm square, and every block is a whole number of them. Row 0 is at the top, 10 mm up."""
        top, left, rows, columns = (round(v / 0.0005) for v in (0.01 - bottom - height, left, height, width))
        return [f"t0_{top + row}_{left + col}" for row, col in np.ndindex(rows, columns)]

    for rise, response in zip(stored.values(), PlainDeck(tmp_path / "chip.sp").responses(stored)):
        costs = np.array([np.mean([response[cell] for cell in cells(*box)]) for box in blocks.values()])
        assert rise == pytest.approx(best_lp(costs, peak, groups, [24, 22, 45]), rel=1e-9)
