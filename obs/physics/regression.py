"""Statistical retrievals: functions from predictors `x(sample, input)` to `y(sample, output)`."""

from dataclasses import dataclass

import numpy as np

from obs.physics.arrays import Array, matmul_rows


@dataclass(frozen=True)
class Polynomial:
    """y = offset + x·linear + x²·quadratic."""

    offset: Array  # (output)
    linear: Array  # (input, output)
    quadratic: Array | None = None

    def __call__(self, x: Array) -> Array:
        """The retrieved y = offset + x·linear + x²·quadratic. `x` and y have the units of the training."""
        y: Array = self.offset + matmul_rows(x, self.linear)
        return y if self.quadratic is None else y + matmul_rows(x * x, self.quadratic)


@dataclass(frozen=True)
class Network:
    """A perceptron with one hidden layer, and tanh(slope · sum) on the hidden and the output nodes."""

    input_offset: Array  # (input)
    input_scale: Array
    hidden_weights: Array  # (1 + input, hidden), the bias first
    output_weights: Array  # (1 + hidden, output), the bias first
    output_offset: Array  # (output)
    output_scale: Array
    slope: float

    def __call__(self, x: Array) -> Array:
        """The retrieved y, by one forward pass of the perceptron. `x` and y have the units of the training."""
        hidden = self._layer((x - self.input_offset) * self.input_scale, self.hidden_weights)
        y = self._layer(hidden, self.output_weights)
        y *= self.output_scale
        y += self.output_offset
        return y

    def _layer(self, nodes: Array, weights: Array) -> Array:
        total = matmul_rows(nodes, self.slope * weights[1:])
        total += self.slope * weights[0]
        np.tanh(total, out=total)
        return total
