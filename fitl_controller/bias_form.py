"""The feedback law u = K y, computed from whichever landmarks are at hand."""

from collections.abc import Iterable

from fitl_core.plan import Cell, Plan
from fitl_core.signals import Landmark

Vector = tuple[float, float]


class BiasForm:
    """One cell's law as u = M y_i + bias_i, with M = Σ_k K_k and bias_i = Σ_k K_k (l_k − l_i).

    Landmark i may be any tag of the plan: it need not be one of those that K is written over.
    """

    def __init__(self, plan: Plan, cell: Cell) -> None:
        M, b = plan.affine_field(cell)
        self._M: list[float] = M.ravel().tolist()
        self._b: list[float] = b.tolist()
        self._tags = plan.layout.by_id

    def gain(self, x: float, y: float) -> Vector:
        """M (x, y)."""
        m = self._M
        return m[0] * x + m[1] * y, m[2] * x + m[3] * y

    def bias(self, tag_id: int) -> Vector:
        tag = self._tags[tag_id]
        x, y = self.gain(tag.x, tag.y)
        return self._b[0] - x, self._b[1] - y

    def single(self, mark: Landmark) -> Vector:
        """u = M y_i + bias_i."""
        (x, y), (bias_x, bias_y) = self.gain(mark.dx, mark.dy), self.bias(mark.id)
        return x + bias_x, y + bias_y

    def blend(self, marks: Iterable[Landmark]) -> Vector:
        """u = Σ_i w_i (M y_i + bias_i), for weights that sum to one."""
        ux = uy = 0.0
        for mark in marks:
            x, y = self.single(mark)
            ux += mark.weight * x
            uy += mark.weight * y
        return ux, uy
