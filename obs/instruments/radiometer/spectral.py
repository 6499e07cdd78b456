"""The spectral consistency test: does each channel agree with what the spectrum as a whole predicts?"""

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.flags import flagged
from obs.instruments.radiometer.flags import WET, Flag
from obs.instruments.radiometer.matching import channel_index, comma_separated
from obs.instruments.radiometer.models import is_partial_spectrum
from obs.instruments.radiometer.predictors import Sensors
from obs.instruments.radiometer.settings import Radiometer
from obs.instruments.radiometer.settings.process import SpectralCheck
from obs.instruments.radiometer.statistical import Retriever, load_files
from obs.physics.arrays import Array
from obs.steps.context import Context

_KEY = "process.spectral_check.coefficients"
# GHz. Absorption models and band passes are least certain here: sound instruments are 2 K off.
_OXYGEN_WING = (50, 54)
_ITERATIONS = 4


class SpectralTest:
    """Adds `tb_spectrum` to `tb`, and flags the channels that are far from it."""

    def __init__(self, settings: SpectralCheck, scope: Scope[Radiometer]) -> None:
        files = load_files(settings.coefficients, "tb_spectrum", _KEY, scope)
        self.settings = settings
        self.retrievers = [
            Retriever({path: each for path, each in files.items() if each.channel == channel}, _KEY, scope)
            for channel in dict.fromkeys(each.channel for each in files.values())
        ]
        self.sensors = Sensors(
            (name for retriever in self.retrievers for name in retriever.predictors), scope
        )

    def __call__(self, block: Block, context: Context) -> Block:
        if is_partial_spectrum(block) and not all(each.has_channels(block) for each in self.retrievers):
            return block
        inputs = self.sensors.attach(block, context)
        expected, misfit = self._compare(inputs)
        tb, is_inconsistent = block["tb"], np.abs(misfit) > 1
        is_replaced = np.zeros(tb.shape, bool)
        suspects = np.flatnonzero(is_inconsistent.any(axis=1) & ~(block["quality_flag"] & WET).any(axis=1))
        if self.settings.interpolate and len(suspects):
            channels, values, is_mended = self._find_bad_channel(inputs.take(suspects))
            where, tb = (suspects[is_mended], channels[is_mended]), tb.copy()
            tb[where], is_replaced[where] = values[is_mended], True
            is_inconsistent[where[0]] = is_replaced[where[0]]
            expected = self._compare(inputs.assign(tb=tb))[0]
        block = block.citing(source for each in self.retrievers for source in each.sources)
        tests = {Flag.SPECTRALLY_INCONSISTENT: is_inconsistent, Flag.INTERPOLATED: is_replaced}
        has_run = np.isfinite(expected).all(axis=1) * np.int16(Flag.SPECTRALLY_INCONSISTENT)
        block = block.assign(
            tb=tb, tb_spectrum=expected, quality_flag_status=block["quality_flag_status"] & ~has_run
        )
        return flagged(block, tests, like="tb")

    def _compare(self, block: Block) -> tuple[Array, Array]:
        """The predicted spectrum, and each channel's distance from it as a share of what is allowed."""
        expected, error = np.full((2, *block["tb"].shape), np.nan, np.float32)
        for retriever in self.retrievers:
            channels, outputs = _predicted(retriever, block["frequency"])
            estimate = retriever(block)
            expected[:, channels], error[:, channels] = (
                estimate.values[:, outputs],
                estimate.errors[:, outputs],
            )
        on_wing = (block["frequency"] > _OXYGEN_WING[0]) & (block["frequency"] < _OXYGEN_WING[1])
        allowed = np.fmax(self.settings.threshold * error, self.settings.floor * np.where(on_wing, 2, 1))
        return expected, (block["tb"] - expected) / allowed

    def _find_bad_channel(self, block: Block) -> tuple[Array, Array, Array]:
        """Find the one channel of each record whose replacement makes the spectrum most consistent.

        A bad channel spoils the predictions of the others too, so each is tried in turn. Returns the channel,
        its best value (K), and whether the spectrum is then consistent.
        """

        def misfit(channel: int, values: Array) -> Array:
            tb = block["tb"].astype(np.float64)
            tb[:, channel] = values
            return np.nan_to_num(self._compare(block.assign(tb=tb))[1])

        trials = []
        for channel, values in enumerate(block["tb"].T.astype(np.float64)):
            here = misfit(channel, values)
            for _ in range(_ITERATIONS):
                slope = misfit(channel, values + 1) - here
                values = values - (slope * here).sum(axis=1) / np.maximum((slope**2).sum(axis=1), 1e-12)
                here = misfit(channel, values)
            trials.append(((here**2).sum(axis=1), values, np.abs(here).max(axis=1)))
        costs, values, worst = np.array(trials).transpose(1, 0, 2)
        best = costs.argmin(axis=0), np.arange(len(block))
        # Interference only ever adds power.
        return best[0], values[best], (worst[best] <= 1) & (values[best] < block["tb"].T[best])


def _predicted(retriever: Retriever, frequencies: Array) -> tuple[Array, Array]:
    """The channels of the data that a retriever predicts, and which of its outputs they are."""
    if (channel := retriever.first.channel) is not None:
        unused = np.flatnonzero(channel_index(retriever.retrievals[0].frequencies, frequencies) < 0)
        if channel not in unused:
            raise retriever.error(
                f"predicts channel {channel}, which does not fit {comma_separated(frequencies)} GHz"
            )
        return np.array([channel]), np.zeros(1, int)
    outputs = channel_index(retriever.first.outputs, frequencies)
    if (outputs < 0).all():
        raise retriever.error(f"predicts none of the channels at {comma_separated(frequencies)} GHz")
    return np.flatnonzero(outputs >= 0), outputs[outputs >= 0]
