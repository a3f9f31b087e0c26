"""The manual's examples run, its links lead somewhere, and its lists are whole."""

import re
import shlex
from pathlib import Path

import pytest
from helpers import (
    CASES,
    CONFIGS,
    ROOT,
    write,
)

from sfsgl_cli.runtime.codes import LEVELS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


def test_the_manual_has_every_code_and_the_source_no_other():
    listed = dict(
        re.findall(r"(?m)^\| `([a-z0-9-]+)` \| (note|warning|doubt)", (ROOT / "docs/findings.md").read_text())
    )
    assert listed == LEVELS
    source = "".join(path.read_text() for path in (ROOT / "sfsgl_cli").rglob("*.py"))
    assert set(re.findall(r'(?:report|Remark)\(\s*"([a-z0-9-]+)"', source)) == set(LEVELS)
