"""Evaluating and fitting splines: at any points, and fast on a lattice that is the same in every cell."""

import numpy as np

from lissom.stream.compiled import kernel, kernel_in_order
from lissom.stream.data import Array
from lissom.stream.geometry.banded import add_cells, factor, substitute
from lissom.stream.geometry.grid import Grid, basis
from lissom.stream.geometry.rasters import by_row

JET = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
"""The derivatives that a jet lists: value, u, v, uu, uv, vv."""


def evaluate(grid: Grid, control: Array, points: Array) -> Array:
    """Value and derivatives per pixel along u and v at (n, 2) points: (3, channels, n). Linear outside the grid."""
    return _evaluate(by_row(grid, control), np.ascontiguousarray(points, float), grid.left, grid.top, grid.step)


def invert(grid: Grid, warp: Array, targets: Array) -> tuple[Array, Array]:
    """The points that a warp takes to the (n, 2) targets, by Newton's method, and whether each was found."""
    affine = np.linalg.lstsq(np.c_[warp, np.ones(len(warp))], grid.identity(), rcond=None)[0]
    points = targets @ affine[:2] + affine[2]
    for _ in range(6):
        at, (xu, yu), (xv, yv) = evaluate(grid, warp, points)
        dx, dy = targets.T - at
        step = np.stack([yv * dx - xv * dy, xu * dy - yu * dx], 1) / np.maximum(xu * yv - xv * yu, 0.02)[:, None]
        points = points + step.clip(-2 * grid.step, 2 * grid.step)
    return points, np.hypot(dx, dy) < 0.01 * grid.step


def stretches(along_u: Array, along_v: Array) -> tuple[Array, Array]:
    """The larger and the smaller singular value of a warp's Jacobian, from its (2, n) derivatives.

    The smaller is negative where the warp mirrors, so that their product is the determinant.
    """
    return _stretches(np.ascontiguousarray(along_u, float), np.ascontiguousarray(along_v, float))


def look_up(grid: Grid, raster: Array, points: Array) -> Array:
    """A raster's values at (n, 2) points, interpolated as float32; 0 outside the grid."""
    planes = raster.reshape(*raster.shape[:2], -1)
    values = _look_up(
        planes, np.ascontiguousarray(points, float), grid.left, grid.top, len(raster) // grid.rows / grid.step
    )
    return values.reshape(-1, *raster.shape[2:])


class Lattice:
    """`per_cell` x `per_cell` samples in each chosen cell of a grid.

    Every cell has the same basis weights, so evaluation and normal equations are a few dense products.
    Samples are ordered by their place within the cell, then by cell. Derivatives are per `unit` pixels.
    """

    def __init__(self, grid: Grid, per_cell: int, cells: Array, unit: float) -> None:
        self.grid, self.per_cell, self.unit = grid, per_cell, unit
        row, column = np.nonzero(cells)
        stride = grid.columns + 3
        self._controls = (row * stride + column)[:, None] + (np.arange(4)[:, None] * stride + np.arange(4)).ravel()
        down, across = np.divmod(np.arange(per_cell**2), per_cell)
        self._pixels = (
            (row * per_cell + down[:, None]) * grid.columns * per_cell + column * per_cell + across[:, None]
        ).ravel()
        self.points = self.take(grid.raster_points(per_cell))
        t = (np.arange(per_cell) + 0.5) / per_cell
        weights = [basis(t, order) * (unit / grid.step) ** order for order in range(3)]
        table = [weights[dv][down, :, None] * weights[du][across, None, :] for du, dv in JET]
        self._exact = np.stack(table, 1).reshape(per_cell**2, len(JET), 16)
        self._table = self._exact.astype(np.float32).reshape(-1, 16)
        pairs = np.einsum("sja,skb->sjkab", self._exact, self._exact).reshape(-1, len(JET) ** 2, 256)
        low = [len(JET) * j + k for j in range(3) for k in range(3)]
        bending = (pairs[:, 21] + pairs[:, 35]) / 2 + pairs[:, 28]
        self._forms = np.concatenate([pairs[:, low], bending[:, None]], 1).astype(np.float32).reshape(-1, 256)
        self._by_column = np.ascontiguousarray(self._exact.transpose(0, 2, 1))
        self._squares = (self._exact[:, 0, :, None] * self._exact[:, 0, None, :]).reshape(-1, 256)

    def __len__(self) -> int:
        return len(self._pixels)

    def take(self, raster: Array) -> Array:
        """The samples' values in a raster of `per_cell` pixels a cell."""
        return np.asarray(raster.reshape(-1, *raster.shape[2:]).take(self._pixels, 0))

    def paint(self, values: Array) -> Array:
        """The reverse of `take`, as float32, with 0 in the other cells."""
        raster = np.zeros((self.grid.rows * self.per_cell, self.grid.columns * self.per_cell), np.float32)
        raster.ravel()[self._pixels] = values
        return raster

    def jets(self, control: Array) -> Array:
        """One channel and its derivatives at the samples: (n, 6), in the order of JET."""
        return np.asarray(control.take(self._controls) @ self._by_column).reshape(-1, len(JET))

    def values(self, control: Array) -> Array:
        return np.asarray(self._exact[:, 0] @ control[self._controls].T).ravel()

    def add_weights(self, matrix: Array, weights: Array) -> None:
        """Add the normal matrix of a weighted fit to values at the samples."""
        blocks = weights.reshape(len(self._exact), -1).T @ self._squares
        add_cells(matrix, self._controls, blocks[None, None])

    def spread(self, values: Array) -> Array:
        """The transpose of `values`."""
        by_cell = values.reshape(len(self._exact), -1).T @ self._exact[:, 0]
        return _gathered(by_cell[None], self._controls, self.grid.size)

    def smoothing(self, values: Array, weights: Array, prior: Array) -> Array:
        """The spline that best fits (channels, n) weighted values under a prior from `Grid.roughness`."""
        matrix = prior + 1e-10 * np.eye(self.grid.size)
        self.add_weights(matrix, weights)
        factor(matrix, self.grid.bandwidth)
        return np.stack([substitute(matrix, self.grid.bandwidth, self.spread(weights * row)) for row in values], 1)

    def add_form(self, matrix: Array, forms: Array) -> None:
        """Add a bilinear form of a spline whose channels are interleaved, (channels, channels, cells, places, 10).

        Nine of a sample's float32 weights are for the products of value, u and v in turn. The last is for
        (uu uu + vv vv) / 2 + uv uv.
        """
        blocks = forms.reshape(-1, len(self._forms)) @ self._forms
        add_cells(matrix, self._controls, blocks.reshape(*forms.shape[:3], 256))

    def spread_jets(self, jets: Array) -> Array:
        """The transpose of `jets`, for float32 (channels, cells, places, 6). The channels come out interleaved."""
        return _gathered(jets.reshape(*jets.shape[:2], -1) @ self._table, self._controls, self.grid.size)

    def slope_variance(self, covariance: Array) -> Array:
        """The variance of the gradient at each sample, given that of the control values."""
        blocks = covariance.take(self._controls[:, :, None] * len(covariance) + self._controls[:, None, :])
        squares = (self._exact[:, 1:3].mT @ self._exact[:, 1:3]).reshape(-1, 256)
        return np.asarray(squares @ blocks.reshape(-1, 256).T).ravel()


@kernel_in_order
def _stretches(along_u: Array, along_v: Array) -> tuple[Array, Array]:
    """(turn ± shear) / 2, where turn = |(xu + yv, yu - xv)| and shear = |(xu - yv, yu + xv)|."""
    larger, smaller = np.empty(along_u.shape[1]), np.empty(along_u.shape[1])
    for i in range(len(larger)):
        xu, yu, xv, yv = along_u[0, i], along_u[1, i], along_v[0, i], along_v[1, i]
        turn, shear = np.sqrt((xu + yv) ** 2 + (yu - xv) ** 2), np.sqrt((xu - yv) ** 2 + (yu + xv) ** 2)
        larger[i], smaller[i] = (turn + shear) / 2, (turn - shear) / 2
    return larger, smaller


@kernel
def _look_up(raster: Array, points: Array, left: float, top: float, scale: float) -> Array:
    height, width, channels = raster.shape
    values = np.zeros((len(points), channels), np.float32)
    for n in range(len(points)):
        x, y = (points[n, 0] - left) * scale, (points[n, 1] - top) * scale
        if 0 <= x <= width and 0 <= y <= height:
            x, y = min(max(x - 0.5, 0), width - 1.000001), min(max(y - 0.5, 0), height - 1.000001)
            i, j = np.uint32(y), np.uint32(x)
            x, y = x - j, y - i
            for c in range(channels):
                above = (1 - x) * raster[i, j, c] + x * raster[i, j + 1, c]
                values[n, c] = (1 - y) * above + y * ((1 - x) * raster[i + 1, j, c] + x * raster[i + 1, j + 1, c])
    return values


@kernel
def _evaluate(control: Array, points: Array, left: float, top: float, step: float) -> Array:
    rows, columns, channels = control.shape

    def weights(at: float, cells: int) -> tuple[int, float, tuple[float, ...], tuple[float, ...]]:
        inside = min(at, cells - 1e-9) if at > 0 else 0.0
        t = inside - int(inside)
        s = 1 - t
        value = (s * s * s / 6, t * t * (t / 2 - 1) + 2 / 3, s * s * (s / 2 - 1) + 2 / 3, t * t * t / 6)
        return int(inside), at - inside, value, (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2)

    # The four control values of a line across the cell, and their slopes along v. Points in a row share them.
    result, line = np.empty((3, channels, len(points))), np.empty((channels, 2, 4))
    last_column, last_v, beyond_v = -1, 0.0, 0.0
    for n in range(len(points)):
        column, beyond_u, wu, su = weights((points[n, 0] - left) / step, columns - 3)
        if column != last_column or points[n, 1] != last_v:
            last_column, last_v = column, points[n, 1]
            row, beyond_v, wv, sv = weights((last_v - top) / step, rows - 3)
            for c in range(channels):
                for i in range(4):
                    value = slope = 0.0
                    for j in range(4):
                        entry = control[np.uint32(row + j), np.uint32(column + i), c]
                        value, slope = value + wv[j] * entry, slope + sv[j] * entry
                    line[c, 0, i], line[c, 1, i] = value, slope
        for c in range(channels):
            value = du = dv = 0.0
            for i in range(4):
                value, du, dv = value + wu[i] * line[c, 0, i], du + su[i] * line[c, 0, i], dv + wu[i] * line[c, 1, i]
            result[0, c, n] = value + du * beyond_u + dv * beyond_v
            result[1, c, n] = du / step
            result[2, c, n] = dv / step
    return result


@kernel
def _gathered(by_cell: Array, controls: Array, size: int) -> Array:
    """The sums of (channels, cells, 16) values at each cell's `controls`, with the channels interleaved."""
    sums = np.zeros((size, len(by_cell)))
    for channel in range(len(by_cell)):
        for cell in range(len(controls)):
            for i in range(16):
                sums[np.uint64(controls[cell, i]), channel] += by_cell[channel, cell, i]
    return sums.reshape(-1)
