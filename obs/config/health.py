"""The limits that `obs check` holds an instrument's data to."""

from typing import Annotated

from pydantic import Field

from obs.config.settings import Duration, Fraction, Settings, quantity


class Health(Settings):
    """When to warn."""

    window: Duration = 86400
    """How far back to look, unless `--from` is given."""
    max_age: Duration = 1800
    """Older data are stale: a warning, and critical at four times this."""
    min_coverage: Fraction = 0.95
    """The share of the planned time that must have data. Below half of it is critical."""
    max_flagged: Fraction = 0.1
    """The share of the last hour's records that may show an alarm or a low signal. Over half is critical."""
    calibration_interval: Duration | None = None
    """The longest time between calibrations. Default: 6 months for a radiometer that has had one."""
    min_free_disk: Annotated[float, Field(ge=0), quantity("B")] = 1e9
    """Less free space where the data lie is a warning, and a tenth of it critical."""
