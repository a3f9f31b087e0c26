"""The manual's commands run as written, and files stored by a release still open."""

import re
import shlex
from pathlib import Path

import pytest
from helpers import CASES, CONFIGS, ROOT, column, findings, rows, summary, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STORED = ROOT / "tests/stored"


def blocks(page):
    return re.findall(r"^```(sh|python|yaml)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.once
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples(sfsgl, page):
    for folder in (CASES, CONFIGS):
        Path(folder.name).symlink_to(folder)
    for language, text in blocks(page):
        if language == "python":
            exec(text, {})
        elif language == "yaml":
            sfsgl("verify", "testcases/small.sp", "-c", write("example.yaml", text), "--nodes", 20)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "sfsgl"
                sfsgl(*arguments)


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text())]
    assert links and not [link for page, link in links if not (page.parent / link).exists()]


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
