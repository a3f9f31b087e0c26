"""What `sensors`, `learn --prior` and a model's intervals cost, beside `verify` on the design."""

from benchmarks.common import BLOCK_BUDGETS, header, reference, row, sfsgl, write


def run() -> None:
    header("grid", "sensors", "`verify`, design", "`sensors`", "`learn --prior`", "`verify`, model")
    budgets = "-c", write("c.yaml", BLOCK_BUDGETS)
    lab = "--excitation", "workload", "--noise", "1%", "--variation", "20%"
    for name, count in (("ibmpg1", 160), ("ibmpg2", 500)):
        design = reference(f"ibm/{name}.spice.bz2")
        plain = sfsgl("verify", design, *budgets)
        choosing = sfsgl("sensors", design, *budgets, "--count", count, "-o", "s.txt")
        sfsgl("simulate", design, "--sensors", "s.txt", *lab, "-o", "m.npz")
        costs = choosing, sfsgl("learn", "m.npz", "--prior", design, "-o", "m.sp"), sfsgl("verify", "m.sp", *budgets)
        row(name, count, plain, *(f"{cost} ({cost.seconds / plain.seconds:.2g} times)" for cost in costs))
