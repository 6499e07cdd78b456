"""The array type, and arithmetic whose result does not depend on how rows are batched."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_TILE_ROWS = 128


def matmul_rows(rows: Array, matrix: Array) -> Array:
    """The matrix product `rows @ matrix`, in the product of their units.

    In double precision, a row gives the same bits however many other rows come with it. BLAS picks its kernel,
    and so its order of summation, by the shape; multiplying in tiles keeps the shape fixed. In single precision
    the last bit may still depend on a row's place in its tile.
    """
    count, width = rows.shape
    tiles = np.zeros((-(-count // _TILE_ROWS), _TILE_ROWS, width), np.result_type(rows, matrix))
    tiles.reshape(-1, width)[:count] = rows
    product: Array = tiles @ matrix
    return product.reshape(-1, matrix.shape[1])[:count]


def interpolate_columns(values: Array, grid: Array, new_grid: Array) -> Array:
    """Profiles `values(..., grid)` interpolated linearly to `new_grid`, in the units of `values`.

    The two grids have the same units, and `grid` ascends. The result is NaN outside `grid`.
    """
    if np.array_equal(grid, new_grid):
        return values
    upper = np.clip(np.searchsorted(grid, new_grid), 1, len(grid) - 1)
    weight = (new_grid - grid[upper - 1]) / (grid[upper] - grid[upper - 1])
    weight = np.where((weight >= 0) & (weight <= 1), weight, np.nan)
    result: Array = values[..., upper - 1] * (1 - weight) + values[..., upper] * weight
    return result
