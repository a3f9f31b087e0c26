"""The 250,000-node meshes of the paper's Table II, in the form of `tables`."""

import logging
import os

from benchmarks.common import header
from benchmarks.tables import SEEDS, methods, spectral_row
from sfsgl_cli.model.assemble import assemble
from sfsgl_cli.simulate.gallery import mesh

CHOSEN = os.environ.get("SFSGL_BENCH_METHODS", ";".join(methods(1))).split(";")


def run() -> None:
    logging.getLogger("sfsgl").setLevel(logging.ERROR)
    print(f"\n{len(SEEDS)} seed(s).")
    header("graph", *CHOSEN)
    for dimensions, density in ((2, 1.02), (3, 1.12)):
        chosen = {name: methods(density)[name] for name in CHOSEN}
        spectral_row(f"{dimensions}D mesh", assemble(mesh(250_000, dimensions)), chosen)
