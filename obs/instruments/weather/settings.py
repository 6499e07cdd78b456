"""The keys of a weather station, a radiosonde station or a table in a site definition."""

from obs.config.settings import Duration, Settings
from obs.config.site import Instrument


class AuxiliaryProcess(Settings):
    """Quality flags and averaging."""

    average: Duration | None = None
    """Average weather over intervals of this length."""


class Auxiliary(Instrument):
    """A weather station, a radiosonde station or any table."""

    process: AuxiliaryProcess = AuxiliaryProcess()
    """Settings of `obs process`."""
