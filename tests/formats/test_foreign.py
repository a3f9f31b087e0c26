"""Formats that people take for a grid."""

import pytest
from helpers import write


@pytest.mark.parametrize(
    ("name", "text", "format_"),
    [
        ("a.def", "VERSION 5.8 ;\nDESIGN top ;\nUNITS DISTANCE MICRONS 1000 ;\nEND DESIGN\n", "a DEF file"),
        ("a.txt", "VERSION 5.8 ;\nMACRO inv\n  SIZE 1 BY 2 ;\nEND inv\n", "a LEF file"),
        ("a.spef", '*SPEF "IEEE 1481-1998"\n*DESIGN "top"\n', "a SPEF file"),
        ("a.spef", '*SPEF "IEEE 1481-1998"\n*D_NET n1 0.1\n*RES\n1 n1:1 n1:2 3.1\n*END\n', "a SPEF file"),
        ("a.sp", "* x\nsimulator lang=spectre\nV1 (in 0) vsource dc=1\n", "Spectre"),
        ("a.scs", "// x\nR1 (in b) resistor r=10m\nI1 (b 0) isource dc=1\n", "Spectre"),
        ("a.stk", "material si :\n  thermal conductivity 1.5e-4 ;\n", "3D-ICE stack"),
        ("a.flp", "Core :\n  position 0, 0 ;\n  dimension 50, 50 ;\n  power values 1, 2 ;\n", "3D-ICE floorplan"),
    ],
)
def test_other_formats_are_named_with_the_way_to_ours(sfsgl, name, text, format_):
    refusal = sfsgl("verify", write(name, text), status=2).stderr
    assert format_ in refusal and any(way in refusal for way in ("write_pg_spice", "SPICE syntax", ".lcf"))
