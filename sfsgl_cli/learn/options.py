"""What a user may choose when learning. The defaults of the paper's parameters are the paper's."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LearnOptions:
    method: str = "sf-sgl"
    refine: bool = True
    density: float | None = None
    """The most edges a node."""
    neighbours: int = 5
    """The paper's k."""
    eigenvectors: int = 5
    """The paper's r, for SGL."""
    beta: float = 1e-3
    """Edges added in one SGL iteration, as a share of the nodes."""
    tolerance: float = 1e-12
    """SGL stops when no sensitivity reaches this."""
    coarsest: int = 200
    """SF-SGL coarsens down to this many nodes."""
    sweeps: int = 10
    """Gauss-Seidel sweeps for each of SF-SGL's embeddings."""
    seed: int = 0
