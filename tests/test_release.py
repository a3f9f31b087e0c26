"""What was released keeps working, and what users stored keeps opening."""

import pytest
from helpers import ROOT, column, findings, rows, summary, write

STORED = ROOT / "tests/stored"


def test_format_2_opens_whole(sfsgl):
    sfsgl("learn", STORED / "measurements-2.npz", "-o", "again.sp")
    for deck in ("again.sp", STORED / "learned-2.sp"):
        sfsgl("verify", deck, "--limit", "50%", "-o", "out", status=4)
        assert findings("out")["unknown-option"] == "doubt"
        assert {row["x"] for row in rows("out/nodes.csv")} == {"", "1", "9"}
        assert column("out/nodes.csv", "total_drop") == pytest.approx(column(STORED / "nodes-2.csv", "total_drop"))


def test_format_1_opens_whole(sfsgl):
    sfsgl("learn", STORED / "measurements-1.npz", "-o", "again.sp")
    for deck in ("again.sp", STORED / "learned-1.sp"):
        sfsgl("verify", deck, "-c", write("c.yaml", "total: 45W"), "-o", "out")
        found = column("out/blocks.csv", "worst_temperature_K")
        assert (
            found == pytest.approx(column(STORED / "blocks-1.csv", "worst_temperature_K"))
            and summary("out")["estimate"]
        )
