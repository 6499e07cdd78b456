"""The family of sources that only support others: weather stations, navigation logs, soundings."""

from obs.config.settings import Duration, Settings
from obs.config.site import Instrument
from obs.steps.average import averaging
from obs.steps.engine import Blocks, transform
from obs.steps.family import Family, Scope
from obs.steps.weather import flag_weather


class AuxiliaryProcess(Settings):
    """Quality flags and averaging."""

    average: Duration | None = None
    """Average weather over intervals of this length."""


class Auxiliary(Instrument):
    """A weather station, a radiosonde station or any table."""

    process: AuxiliaryProcess = AuxiliaryProcess()
    """Settings of `obs process`."""


def _process(blocks: Blocks, scope: Scope[Auxiliary]) -> Blocks:
    weather, period = scope.pending("weather"), scope.settings.process.average
    blocks = transform(blocks, weather, lambda block, _: flag_weather(block))
    return averaging(blocks, weather, period) if period else blocks


FAMILY = Family(Auxiliary, process=_process, margin=lambda settings: (settings.process.average or 0, 0))
