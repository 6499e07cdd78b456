"""The `.oeb` file of the OEBMS1 (SLS manual, 4.7.6), as `weather`."""

from collections.abc import Iterator

import numpy as np

from obs.data.block import Block, Variable
from obs.data.variables import describe
from obs.formats.base import InputFile, ReadOptions
from obs.instruments.scintillometer.scintec.records import Records, file_records, has_records

COUNTS = (17,)
_STATUS = {
    "flag_masks": [1, 2, 4, 8],
    "flag_meanings": "conductivity_measured overflow computer_link_error sensor_link_error",
}
_FAULTS = 2 | 4 | 8
_NOT_MEASURED = 9.999  # the conductivity that newer plates show (3.1.4)


def recognise(file: InputFile) -> bool:
    """Whether the file begins with a run number, a time and 17 numbers."""
    return has_records(file, COUNTS)


def read(file: InputFile, options: ReadOptions) -> Iterator[Block]:
    """Read an `.oeb` file."""
    yield energy_balance(file_records(file, COUNTS, options))


def energy_balance(records: Records) -> Block:
    """The records as `weather`. The sensors' values are NaN in a record that reports a sensor fault."""
    run, time, values = records
    status = np.nan_to_num(values[:, 16], nan=_FAULTS).clip(0, 255).astype(np.int32)
    sensors = np.where((status & _FAULTS != 0)[:, None], np.nan, values)
    fluxes = [
        f"vendor_{kind}_heat_flux_{side}"
        for kind in ("sensible", "latent")
        for side in ("unstable", "stable")
    ]
    return Block.new(
        "weather",
        time,
        record_number=run,
        valid_fraction=values[:, 0] / 100,
        global_radiation=sensors[:, 1],
        net_radiation=sensors[:, 2],
        soil_heat_flux=sensors[:, 3],
        **dict(zip(fluxes, values[:, 4:8].T, strict=True)),
        plate_heat_flux=(("time", "plate"), sensors[:, 8:11]),
        soil_conductivity=(
            ("time", "plate"),
            np.where(sensors[:, 11:14] == _NOT_MEASURED, np.nan, sensors[:, 11:14]),
        ),
        upper_radiation=sensors[:, 14],
        lower_radiation=sensors[:, 15],
        status_flags=Variable(("time",), status, {**describe("status_flags"), **_STATUS}),
    )
