"""The spectral consistency test: does each channel agree with what the spectrum as a whole predicts?"""

import numpy as np

from obs.data.block import Block
from obs.data.flags import flagged
from obs.physics.arrays import Array
from obs.radiometer.flags import Flag
from obs.radiometer.matching import channel_index, in_words
from obs.radiometer.predictors import Sensors
from obs.radiometer.settings import Radiometer
from obs.radiometer.settings.process import SpectralCheck
from obs.radiometer.statistical import Retriever, load_files
from obs.steps.context import Context
from obs.steps.family import Scope

_KEY = "process.spectral_check.coefficients"
# GHz. Absorption models and band passes are least certain here: sound instruments are 2 K off.
_OXYGEN_WING = (50, 54)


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
        inputs = self.sensors.attach(block, context)
        expected, error = np.full((2, *block["tb"].shape), np.nan, np.float32)
        for retriever in self.retrievers:
            channels, outputs = _predicted(retriever, block["frequency"])
            estimate = retriever(inputs)
            expected[:, channels], error[:, channels] = (
                estimate.values[:, outputs],
                estimate.errors[:, outputs],
            )
            block = block.citing(retriever.sources)
        on_wing = (block["frequency"] > _OXYGEN_WING[0]) & (block["frequency"] < _OXYGEN_WING[1])
        allowed = np.fmax(self.settings.threshold * error, self.settings.floor * np.where(on_wing, 2, 1))
        tests = {Flag.SPECTRALLY_INCONSISTENT: np.abs(block["tb"] - expected) > allowed}
        return flagged(block.assign(tb_spectrum=expected), tests, like="tb")


def _predicted(retriever: Retriever, frequencies: Array) -> tuple[Array, Array]:
    """The channels of the data that a retriever predicts, and which of its outputs they are."""
    if (channel := retriever.first.channel) is not None:
        unused = np.flatnonzero(channel_index(retriever.retrievals[0].frequencies, frequencies) < 0)
        if channel not in unused:
            raise retriever.error(
                f"predicts channel {channel}, which does not fit {in_words(frequencies)} GHz"
            )
        return np.array([channel]), np.zeros(1, int)
    outputs = channel_index(retriever.first.outputs, frequencies)
    if (outputs < 0).all():
        raise retriever.error(f"predicts none of the channels at {in_words(frequencies)} GHz")
    return np.flatnonzero(outputs >= 0), outputs[outputs >= 0]
