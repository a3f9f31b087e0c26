"""The HTML report, by clicking in headless Chromium."""

import re
import shutil
from pathlib import Path

import pytest
from helpers import CASES, CHIP, POWER, ROOT, SMALL, column, deck, rows, summary, write
from playwright.sync_api import expect, sync_playwright

from sfsgl_cli.report import scene

pytestmark = pytest.mark.once
LADDER = "V1 s 0 1; Rpad s m2_0_0 1; R1 m2_0_0 m2_1000_0 1; Rvia m2_1000_0 m1_1000_0 1; R2 m1_1000_0 m1_1000_1000 2; "
LADDER += (
    "* Sink for cpu/alu/VDD; I1 m1_1000_1000 0 10m; V2 t 0 2; Rt t k_0_500 1; Rk k_0_500 k_500_500 1; I2 k_500_500 0 1m"
)


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def opened(sfsgl, browser):
    """Verifies, and opens a copy of the report that is alone. It may fetch nothing, and no script may fail."""
    page, problems = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True), []
    page.on("pageerror", problems.append)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or problems.append(request.url)
    )

    def run(*arguments, has_map=True):
        sfsgl("verify", *arguments, "-o", "out", status=None)
        page.goto(Path(shutil.copy("out/report.html", "alone.html")).resolve().as_uri())
        page.locator("body[data-drawn]" if has_map else ".histogram rect").first.wait_for()
        return page

    yield run
    page.close()
    assert not problems


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def middle(page):
    box = page.locator("canvas").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def search(page, text):
    page.fill("#search", text)
    page.click("#find")
    return expect(page.locator("#status"))


def tip_in_the_middle(page):
    settle(page)
    page.mouse.move(0, 0)
    page.mouse.move(*middle(page))
    return expect(page.locator("#tip"))


def painted(page):
    """The share of the map that has a colour, and the share of that which is red."""
    settle(page)
    return page.evaluate("""() => {
        const canvas = document.querySelector("canvas");
        const data = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
        const pixels = d3.range(0, data.length, 4).filter((at) => data[at + 3]);
        const isRed = (at) => +(data[at] > 2.5 * data[at + 1] && data[at] > 130);
        return [pixels.length / (data.length / 4), d3.mean(pixels, isRed)];
    }""")


def test_wires_are_drawn_and_explored(opened):
    page = opened(deck(LADDER), "--limit", "40mV")
    expect(page.locator("h1.fail")).to_contain_text("FAIL: worst drop 50 mV")
    expect(page.locator(".next")).to_contain_text("sfsgl fix")
    expect(page.locator("#scale .limit")).to_have_text("limit 40 mV")
    share, red = painted(page)
    assert 0.005 < share < 0.03 and red == pytest.approx(0.25, abs=0.02) and page.locator("#scale .tick").count() > 3

    page.select_option("#layer", label="m2")
    assert painted(page)[1] == 0 and page.locator(".spot").count() == 0
    page.get_by_role("row", name=re.compile("^m1_1000_1000")).click()
    tip_in_the_middle(page).to_contain_text("m1_1000_1000\nm1 (1000, 1000)\nworst drop 50 mV\nload cpu/alu")
    assert page.locator(".spot").count() == 1

    page.select_option("#colour", "current")
    page.get_by_role("row", name=re.compile("^R1 wire")).first.click()
    tip_in_the_middle(page).to_contain_text("R1: 10 mA")
    page.select_option("#net", label="2V")
    expect(page.locator("#layer option")).to_have_text(["all", "k"])
    search(page, "CPU/al").to_contain_text("m1_1000_1000")
    expect(page.locator("#net option:checked")).to_have_text("1V")
    search(page, "absent").to_contain_text("Nothing")


def test_the_map_pans_and_zooms(opened):
    page = opened(SMALL, "-c", POWER)
    ticks, (x, y) = page.locator(".across .tick"), middle(page)
    whole = ticks.all_text_contents()
    page.mouse.move(x, y)
    page.mouse.wheel(0, -1500)
    expect(ticks).not_to_have_text(whole)
    close = ticks.all_text_contents()
    page.mouse.down()
    page.mouse.move(x - 300, y)
    page.mouse.up()
    expect(ticks).not_to_have_text(close)
    assert float(ticks.first.text_content()) > float(close[0]) > float(whole[0])
    page.click("#whole")
    expect(ticks).to_have_text(whole)
    for name, drop in list(column("out/nodes.csv", "total_drop").items())[100::700]:
        search(page, name).to_contain_text(f"{name};")
        shown = re.search(r"drop (\S+) mV", page.text_content("#status"))[1]
        assert float(shown) == pytest.approx(1e3 * drop, rel=1e-3)
    assert len(list(Path("out").glob("map-*.png"))) == 8


def test_a_grid_that_is_too_large_keeps_its_worst_nodes(opened, monkeypatch):
    monkeypatch.setattr(scene, "_MOST_BYTES", 12_000)
    page = opened(SMALL, "-c", POWER)
    expect(page.locator("aside")).to_contain_text("too large to show whole")
    for net in summary("out")["nets"]:
        search(page, net["total_node"]).to_contain_text(f"drop {1e3 * net['total_drop']:.4g} mV")


def test_a_wire_over_its_layers_limit_is_red(opened):
    page = opened(deck(LADDER), "-c", write("c.yaml", "current_limits: {m1: 9mA, m2: 11mA}"))
    page.select_option("#colour", "current")
    assert painted(page)[1] == pytest.approx(0.5, abs=0.03)
    page.get_by_role("row", name=re.compile("^m1 1 10 mA")).click()
    expect(page.locator("#status")).to_contain_text("R2: 10 mA, over its limit")
    expect(page.locator("#scale .limit")).to_have_text("limit 9 mA")


def test_a_floorplan_has_named_layers_and_blocks(opened):
    page = opened(*CHIP, "--limit", "70C")
    expect(page.locator("#layer option")).to_have_text(["die", "interface", "spreader", "sink"])
    assert {"cpu0", "gpu", "npu", "io"} <= set(page.locator("text.block").all_text_contents())
    assert painted(page)[0] > 0.6
    block = rows("out/blocks.csv")[4]
    page.get_by_role("row", name=re.compile("^gpu die")).click()
    expect(page.locator("#status")).to_contain_text(block["hottest_cell"])
    tip_in_the_middle(page).to_contain_text(re.compile(f"{float(block['worst_temperature_C']):.2f}?.* °C\nblock gpu"))


def test_a_waveform_intervals_and_suspects_are_shown(sfsgl, opened):
    page = opened(CASES / "clocked.sp", "--dynamic", "--nodes", 3)
    assert page.locator("img").evaluate("(image) => image.naturalWidth") > 500
    for name in ("fitted-3.sp", "fitted-3.sp.uncertainty.npz"):
        shutil.copy(ROOT / "tests/stored" / name, name)
    finding = '{"code": "defect-suspected", "level": "warning", "place": "m", "message": "it has: pad R1, via R2."}'
    write("fitted-3.sp", Path("fitted-3.sp").read_text().replace(".op", f"*sfsgl finding {finding}\n.op"))
    page = opened("fitted-3.sp", has_map=False)
    expect(page.get_by_role("columnheader", name="interval")).to_be_visible()
    expect(page.get_by_role("row", name="R2 via", exact=True)).to_be_visible()


def test_hostile_names_stay_text(sfsgl, opened):
    node, instance = "<b>x</b>_100_200", "</script><img/src=x/onerror=alert(1)>'\"&amp"
    cards = (
        f"V1 s 0 1; R1 s @SUM_500_900 1; R<i> @SUM_500_900 {node} 1; * Sink for {instance}/VDD; I<script> {node} 0 1m"
    )
    budgets = write("c.yaml", "groups: [{name: '[red]<i>', loads: 'i*', budget: 1}]")
    page = opened(deck(cards), "-c", budgets)
    search(page, instance).to_contain_text(node)
    tip_in_the_middle(page).to_contain_text(instance)
    assert page.locator("b, i, img").count() == 0 and page.locator("script").count() == 2
    assert "'@SUM_500_900" in [row["node"] for row in rows("out/nodes.csv")]
    assert "[red]<i>" in sfsgl("verify", "d.sp", "-c", "c.yaml", "--nodes", "out/nodes.csv").stdout
