"""A small valid file of each format that the radiometers read, packed from its description alone."""

import struct
from collections.abc import Callable
from pathlib import Path

import netCDF4
import numpy as np

from tests.radiometer import files
from tests.radiometer.files import CHANNELS, CLEAR_SKY, HEALTHY, T0

GAIN, SYSTEM, DIODE, ALPHA = 2e-3, 400.0, 1200.0, 0.98
HEIGHTS = np.r_[200:3200:250, 4000:17000:1000]


def floats(*values):
    return np.hstack(values).astype("<f4").tobytes()


def ints(*values):
    return struct.pack(f"<{len(values)}i", *values)


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def lv0(directory, old=False, slave=False):
    ones = np.ones(14)
    content = ints(111111 if old else 111112, 5, 3, 7 * slave, 1, 14) + floats(CHANNELS)
    content += b"" if old else ints(2) + floats(10.5, 12)
    content += floats(14.125, 52.25, ALPHA * ones, 0 * ones)
    for n in range(5):
        content += ints(T0 + n) + floats(GAIN * (SYSTEM + CLEAR_SKY) ** ALPHA, 90, 12, 293) + ints(HEALTHY)
        content += floats(295) + ints(HEALTHY) if slave else b""
        content += floats(GAIN * ones, SYSTEM * ones, DIODE * ones, 283, 1000, 70, [-40, -42][: 2 - old])
    return written(directory / "240301.LV0", content)


def line_chart(directory, oxygen=True):
    band = slice(7, 14) if oxygen else slice(7)
    content = ints(955874342 if oxygen else 456783953, 3) + floats(
        CLEAR_SKY[band].min(), CLEAR_SKY[band].max()
    )
    content += ints(1, 7) + floats(CHANNELS[band])
    content += b"".join(ints(T0 + 4 * n) + b"\0" + floats(CLEAR_SKY[band], 90) for n in range(3))
    return written(directory / f"240301.{'OLC' if oxygen else 'WVL'}", content)


def lpr(directory):
    content = ints(4567, 2) + floats(0, 0.25) + ints(1, 2, 3, 0, 500, 1000)
    return written(
        directory / "240301.LPR",
        content + b"".join(ints(T0 + n) + b"\2" + floats(0, 0.25, 0) for n in (0, 60)),
    )


def abscal(directory):
    content = ints(39583209, 2)
    for days, diode in ((-200, DIODE), (-20, DIODE * 1.01)):
        entry = ints(3, 1, 1, T0 + 86400 * days, T0 + 86400 * days) + floats(
            283, 283, 1000, 1000, 293, 293, 77, 77, [0] * 5
        )
        entry += ints(7) + floats(CHANNELS[:7]) + ints(7) + floats(CHANNELS[7:]) + ints(*[1] * 14)
        entry += floats(np.repeat([GAIN, diode, SYSTEM, ALPHA], 14))
        content += ints(len(entry)) + entry
    return written(directory / "ABSCAL.HIS", content)


def callog(directory, old=False):
    """Two channels in the first receiver and one in the second, and an entry of each type."""
    content = ints(657643) if old else ints(657645, T0, T0 + 900)
    content += ints(1, 1, 2, 2, 1) + floats(23.84, 31.4, 58)
    tip = floats([1.02 * GAIN] * 3, [SYSTEM + 1] * 3, [0.9999] * 3, [0.1] * 3, [DIODE] * 3)
    content += ints(0, T0) + floats([GAIN] * 3) + ints(1, T0 + 300) + floats([1.01 * GAIN] * 3, [SYSTEM] * 3)
    content += ints(2, T0 + 600, 3) + tip + ints(3, T0 + 900, 2) + tip
    content += ints(3) + floats(1, 2, 3) + (b"" if old else ints(1, 0))
    content += (
        floats(0.8, 0.85, 0.9, 1.3, 0.7, 0.72, 0.74, 1.2) + ints(0, 2) + floats(0.05, 0.1, 0.15, 0, 0.05)
    )
    return written(directory / "CAL.LOG", content)


def vlt(directory, old=False):
    content = (
        ints(362118746, 3, 0)
        if old
        else ints(362118747, 3, 0, 0, 7) + floats(CHANNELS[:7]) + ints(7) + floats(CHANNELS[7:])
    )
    content += ints(1, 0, 3, 7) + b"".join(floats(np.arange(7) / 8, 0, 293, 1000) + ints(n) for n in range(3))
    return written(directory / "240301_120000.VLT", content)


def ascii_lwp(directory):
    rows = "".join(f"24 , 03 , 01 , 04 , 00 , {n:02} , {n // 3} , {10.5 * n - 12:.1f}\n" for n in range(4))
    return written(
        directory / "240301.LWP.ASC",
        "# LWP File\n4 # Number of Samples\n-12.0 # Minimum\n19.5 # Maximum\n1 # Time Reference (1=UTC, 0=Local)\n"
        f"1 # Retrieval Algorithm (0=LR, 1=QR, 2=NN)\n# Ye , Mo , Da , Ho , Mi , Se , Rain Flag , LWP [g/m^2]\n{rows}",
    )


def vendor_netcdf(directory):
    with netCDF4.Dataset(path := directory / "240301.LWP.NC", "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.createDimension("time", None)
        dataset.createVariable("time_reference", "i4")[...] = 1
        for name, kind, values in (
            ("time", "i4", T0 + np.arange(4)),
            ("rain_flag", "i4", [0] * 4),
            ("LWP_data", "f4", [12.5] * 4),
        ):
            dataset.createVariable(name, kind, ("time",))[:] = values
    return path


def network_netcdf(directory):
    """Level 1 as E-PROFILE has it: a sample, then a scan that runs upwards with made-up times."""
    with netCDF4.Dataset(path := directory / "MWR_1C01.nc", "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.wigos_station_id = "0-20000-0-00001"
        for dim, size in (("time", None), ("frequency", 14), ("ir_wavelength", 1), ("receiver_nb", 2)):
            dataset.createDimension(dim, size)
        for name, kind, dims, values, units in (
            ("time", "f8", "time", 1709251200 + np.array([0, 10, 10.3, 10.6]), "seconds since 1970-01-01"),
            ("frequency", "f4", "frequency", CHANNELS, "GHz"),
            ("tb", "f4", "time frequency", CLEAR_SKY + np.array([[0], [2], [1], [0]]), "K"),
            ("ele", "f4", "time", [90, 4.2, 30, 90], "degree"),
            ("pointing_flag", "i1", "time", [0, 1, 1, 1], "1"),
            ("station_altitude", "f4", "time", [104] * 4, "m"),
            ("air_pressure", "f4", "time", [1000] * 4, "hPa"),
            ("wind_speed", "f4", "time", [-999] * 4, "m/s"),
            ("ir_wavelength", "f4", "ir_wavelength", [np.nan], "um"),
            ("irt", "f4", "time ir_wavelength", [[220]] * 4, "K"),
            ("t_rec", "f4", "time receiver_nb", [[310, 312]] * 4, "K"),
        ):
            variable = dataset.createVariable(
                name, kind, dims.split(), fill_value=-999 if kind == "f4" else None
            )
            variable.units, variable[:] = units, values
    return path


def ascent(warmer=0.0, moister=0.0):
    """Pressure in hPa, height, and temperature and dew point in °C, of a standard atmosphere."""
    troposphere = np.minimum(HEIGHTS, 11000)
    kelvin = 288.15 + warmer - 0.0065 * troposphere
    pressure = (
        1013.25 * (kelvin / (288.15 + warmer)) ** 5.256 * np.exp((troposphere - HEIGHTS) / (29.27 * kelvin))
    )
    return np.column_stack([pressure, HEIGHTS, kelvin - 273.15, kelvin - 273.15 - 8 + moister]).round(1)


def igra_text(levels, day="2024 03 01"):
    lines = [f"#ZZM00000001 {day} 12 1130 {len(levels):4} ncdc-gts           522100   141200"]
    for p, z, t, dew in levels:
        lines.append(
            f"20 -9999 {p * 100:6.0f} {z:5.0f}B{t * 10:5.0f}B-9999 {(t - dew) * 10:5.0f}   270   100 "
        )
    return "\n".join(lines) + "\n"


def igra(directory):
    return written(
        directory / "ZZM00000001-data.txt", igra_text(ascent()) + igra_text(ascent(3), "2024 03 02")
    )


def wyoming_list(directory):
    rule = "-" * 56
    rows = "".join(
        f"{p:7.1f}{z:7.0f}{t:7.1f}{dew:7.1f}     60   1.00    270     20\n" for p, z, t, dew in ascent()
    )
    names = "   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SKNT"
    return written(
        directory / "list.html",
        f"<H2>10393 Meadow Observations at 12Z 01 Mar 2024</H2>\n"
        f"<PRE>\n{rule}\n{names}\n    hPa\n{rule}\n{rows}</PRE>\n",
    )


def wyoming_csv(directory):
    names = "time,pressure_hPa,geopotential height_m,temperature_C,dew point temperature_C,"
    names += "wind direction_degree,wind speed_m/s"
    rows = "".join(f"2024-03-01 12:00:00,{p},{z:.0f},{t},{dew},270,10.3\n" for p, z, t, dew in ascent())
    return written(directory / "wyoming.csv", f"{names}\n{rows}")


def spc(directory):
    rows = "".join(
        f"{p:8.2f},{z:10.2f},{t:10.2f},{dew:10.2f},    270.00,     20.00\n" for p, z, t, dew in ascent()
    )
    return written(
        directory / "24030112.MEA", f"%TITLE%\n MEA   240301/1200\n\n   LEVEL  HGHT\n%RAW%\n{rows}%END%\n"
    )


def arm(directory):
    p, z, t, dew = ascent().T
    humidity = 100 * np.exp(17.67 * (dew / (dew + 243.5) - t / (t + 243.5)))
    with netCDF4.Dataset(path := directory / "sonde.cdf", "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.createDimension("time", None)
        dataset.createVariable("base_time", "i4")[...] = 1709251200
        for name, values in {
            "time_offset": 43200 + (z - z[0]) / 5,
            "pres": p,
            "tdry": t,
            "rh": humidity,
            "alt": z,
        }.items():
            dataset.createVariable(name, "f8", ("time",))[:] = values
    return path


EXAMPLES: dict[str, Callable[[Path], Path]] = {
    "rpg": lambda directory: files.brt(directory / "240301.BRT", range(6)),
    "rpg (BLB)": lambda directory: files.blb(directory / "240301.BLB", range(0, 1800, 600)),
    "rpg (HKD)": lambda directory: files.hkd(directory / "240301.HKD", range(6)),
    "rpg (LV0)": lv0,
    "rpg (OLC)": line_chart,
    "rpg (LPR)": lpr,
    "rpg-abscal": abscal,
    "rpg-callog": callog,
    "rpg-vlt": vlt,
    "rpg-ascii": ascii_lwp,
    "rpg-netcdf": vendor_netcdf,
    "radiometer-network": network_netcdf,
    "igra": igra,
    "wyoming": wyoming_list,
    "wyoming (CSV)": wyoming_csv,
    "spc-sounding": spc,
    "arm-sonde": arm,
}
