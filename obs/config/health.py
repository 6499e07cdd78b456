"""The limits that `obs check` holds an instrument's data to."""

from typing import Annotated

from pydantic import Field

from obs.config.settings import Duration, Fraction, Settings, quantity


class Health(Settings):
    """The limits beyond which `obs check` reports a warning or a critical state."""

    window: Duration = 86400
    """How far back in time the data are checked, unless `--from` is given."""
    max_age: Duration = 1800
    """Warn if the newest record is older than this. At four times this age the state is critical. By default it
    is at least two of the instrument's intervals.
    """
    min_coverage: Fraction = 0.95
    """Warn if less than this fraction of the planned time has data. Below half of this fraction the state is
    critical.
    """
    max_flagged: Fraction = 0.1
    """Warn if more than this fraction of the last hour's records show an alarm or a low signal. If over half
    of the records do, the state is critical.
    """
    min_signal_share: Fraction = 0.3
    """Warn if the last hour's received signal is less than this fraction of the best hour's. Below a third of
    this fraction the state is critical.
    """
    max_clock_drift: Duration = 30
    """Warn if the instrument's clock differs from the computer's by more than this."""
    calibration_interval: Duration | None = None
    """The longest time between calibrations. Default: 6 months for a radiometer that has had one."""
    min_free_disk: Annotated[float, Field(ge=0), quantity("B")] = 1e9
    """Warn if the disk that holds the data has less free space than this. Below a tenth of it the state is
    critical.
    """
