"""Where a HotSpot project could give another answer than ours, the verdict says so."""

import pytest
from helpers import column, findings, summary, write

HALVES = "hot 0.004 0.008 0 0\ncold 0.004 0.008 0.004 0\n"
LAYERS = "0\nY\nY\n1.75e6\n0.01\n0.00015\n{}\n1\nY\nN\n1.75e6\n0.25\n0.0001\n{}\n"


def verify(sfsgl, grid, config, *options, status=0, trace="hot cold\n50 2", limit="150C"):
    files = "--power", write("p", trace), "--hotspot-config", write("c", f"-grid_rows 8\n-grid_cols 8\n{config}")
    return sfsgl("verify", grid, *files, "--limit", limit, "-o", "out", "--no-html", *options, status=status)


@pytest.fixture
def speck(sfsgl):
    """3 W in a quarter of one cell: 65.3 C at 8 by 8 cells, and 100.8 C at 64 by 64, in HotSpot too."""
    plan = write("d.flp", "hot 0.0005 0.0005 0 0\nbeside 0.0075 0.0005 0.0005 0\nabove 0.008 0.0075 0 0.0005")
    return lambda *options, **more: verify(sfsgl, plan, "", *options, trace="hot beside above\n3 0 5", **more)


def test_a_block_too_small_for_its_cells_is_a_doubt_unless_finer_cells_hold_the_margin(speck):
    assert "+35.5 K" in speck(limit="85C", status=4).stdout and findings("out") == {"coarse-cells": "doubt"}
    assert summary("out")["nets"][0]["worst_temperature_C"] == pytest.approx(65.3, abs=0.05)
    speck(limit="100.5C", status=4)
    speck("--strict", limit="101C")
    speck("--peak-scale", 1.1, limit="101C", status=4)
    speck("--resistance-scale", 1.1, limit="101C", status=4)
    speck("--cells", "64x64", limit="85C", status=1)
    assert findings("out") == {}


def test_the_doubt_stands_where_no_finer_grid_can_be_had(sfsgl, speck, monkeypatch):
    speck(limit="101C")
    sfsgl("verify", "out/worst-thermal.sp", "--limit", "101C", status=4)
    monkeypatch.setattr("sfsgl_cli.verify.margins._MOST_FINER_NODES", 2000)
    speck(limit="101C", status=4)


def test_two_different_floorplans_of_one_name_are_a_doubt(sfsgl):
    write("template/die.flp", HALVES), write("die.flp", HALVES)
    stack = write("template/s.lcf", LAYERS.format("die.flp", "die.flp"))
    verify(sfsgl, stack, "", "--strict")
    write("die.flp", HALVES.replace("0.004 0.008 0 0", "0.001 0.008 0 0"))
    verify(sfsgl, stack, "", status=4)
    assert findings("out") == {"ambiguous-file": "doubt"}


@pytest.mark.parametrize(
    ("config", "found", "status"),
    [
        ("-detailed_3D off", {"columns-off": "doubt"}, 4),
        ("", {"own-resistivity": "note"}, 0),
        ("-detailed_3D on", {"detailed-3d": "note"}, 0),
    ],
)
def test_blocks_own_resistivities(sfsgl, config, found, status):
    write("die.flp", HALVES), write("tim.flp", "vias 0.004 0.008 0 0 3.5e6 0.01\nglue 0.004 0.008 0.004 0")
    verify(sfsgl, write("s.lcf", LAYERS.format("die.flp", "tim.flp")), config, status=status)
    assert findings("out") == found


@pytest.mark.parametrize(
    ("config", "found", "status"),
    [
        ("-model_type grid\n-block_omit_lateral 1\n-r_convec_sec 5\n-p_chip 1e6", {}, 0),
        ("-model_type block", {"block-model": "warning"}, 0),
        ("-model_type block\n-grid_layer_file unused.lcf", {"block-model": "warning"}, 0),
        ("-model_type block\n-grid_layer_file s.lcf", {"block-model": "warning", "unused-layer-file": "doubt"}, 4),
        ("-model_type block\n-block_omit_lateral 1", {"block-model": "warning", "no-lateral": "doubt"}, 4),
        ("-r_convc 5", {"unknown-key": "doubt"}, 4),
        ("-p_extra 5", {"unknown-key": "doubt"}, 4),
        ("-ambient 45", {"cold-ambient": "warning"}, 0),
    ],
)
def test_every_config_key_is_followed_harmless_or_named(sfsgl, config, found, status):
    write("s.lcf", LAYERS.format("die.flp", "die.flp"))
    verify(sfsgl, write("die.flp", HALVES), config, status=status)
    assert findings("out") == found


def test_an_ambient_or_a_limit_in_the_wrong_scale_is_named(sfsgl):
    assert "Was 45 C meant?" in verify(sfsgl, write("die.flp", HALVES), "", "--ambient", "45K").stderr
    assert "[loose-limit]" in verify(sfsgl, "die.flp", "", limit="358C").stderr


def test_the_configs_materials_file_is_read(sfsgl):
    write("m", "glass\nsolid\n1\n1e6")
    verify(sfsgl, write("die.flp", HALVES), "-materials_file m\n-material_chip glass", status=1)


@pytest.mark.parametrize(
    ("plan", "trace", "hottest"),
    [
        ("left 0.00201 0.004 0 0\nright 0.002 0.004 0.002 0", "left right\n10 2", 330.30),
        ("core 0.003 0.003 0.001 0.001\nwhole_die 0.008 0.008 0 0", "core whole_die\n15 2", 334.68),
    ],
)
def test_overlapping_blocks_give_hotspots_temperatures(sfsgl, plan, trace, hottest):
    assert (
        "[blocks-overlap]" in sfsgl("solve", write("d.flp", plan), "--power", write("p", trace), "-o", "t.csv").stderr
    )
    assert max(column("t.csv", "value").values()) == pytest.approx(hottest, abs=0.006)


def test_an_overlap_conducts_only_once(sfsgl):
    write("die.flp", HALVES)
    found = []
    for copies in (1, 2):
        write("tim.flp", "".join(f"v{k} 0.008 0.008 0 0 3.5e6 0.05\n" for k in range(copies)))
        verify(sfsgl, write("s.lcf", LAYERS.format("die.flp", "tim.flp")), "")
        found.append(summary("out")["nets"][0]["worst_drop"])
    assert found[0] == pytest.approx(found[1])
