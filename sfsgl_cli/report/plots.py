"""The picture that `compare` draws."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from sfsgl_cli.formats.output import whole_file
from sfsgl_cli.model.results import Comparison

_POINTS = 20_000


def picture_bytes(figure: Figure, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def write_comparison_plot(path: Path, comparison: Comparison) -> None:
    figure, (true, found) = Figure(figsize=(10, 9), layout="constrained"), (comparison.reference, comparison.model)
    scatters, layouts = figure.subplots(2, 2)
    for axes, quantity in zip(scatters, ("eigenvalues", "resistances")):
        x, y = getattr(true, quantity), getattr(found, quantity)
        axes.axline((0, 0), slope=1, color="0.7", linewidth=1)
        axes.scatter(x, y, s=14)
        axes.set(xlabel="reference", ylabel="model", title=f"{quantity}: mean error {np.mean(np.abs(y / x - 1)):.3g}")
    shown = np.random.default_rng(0).permutation(len(true.layout))[:_POINTS]
    # Eigenvectors are fixed only up to sign, or rotation where eigenvalues repeat: turn the model's to match.
    left, _, right = np.linalg.svd(found.layout.T @ true.layout)
    colours = np.arctan2(true.layout[shown, 1], true.layout[shown, 0])
    for axes, name, side, points in zip(
        layouts, ("reference", "model"), (true, found), (true.layout, found.layout @ left @ right)
    ):
        axes.scatter(*points[shown, :2].T, c=colours, s=3, cmap="twilight_shifted", linewidths=0, rasterized=True)
        axes.set(xticks=[], yticks=[], title=f"spectral layout, {name}: {side.density:.3f} edges a node")
    kind = path.suffix.lower().lstrip(".")
    with whole_file(path) as stream:
        stream.write(picture_bytes(figure, kind if kind in ("svg", "pdf") else "png"))
