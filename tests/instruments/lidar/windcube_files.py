"""WindCube and flat CfRadial files of a known wind, laid out as the real ones are described."""

import netCDF4
import numpy as np

from tests.instruments.lidar.scenes import WIND, along_beam

NOON = 1709294400  # 2024-03-01
HEIGHTS = 100 + 50 * np.arange(12)
ACCEPTED = 9  # gates; those beyond are noise
DBS = [(0, 75), (180, 90), (180, 75), (270, 75), (90, 75)]


def put(holder, name, dims, values, kind="f8", fill=None, **attrs):
    variable = holder.createVariable(name, kind, dims, fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attrs)
    if kind is str and dims:
        variable[:] = np.array(values, object)
    else:
        variable[...] = values


def measured(beams, extra=0):
    """Velocity, CNR and status. The wind grows by a tenth of itself with each gate."""
    azimuth, elevation = np.transpose(beams)
    velocity = along_beam(WIND, azimuth, elevation)[:, None] * (1 + np.arange(len(HEIGHTS)) / 10) + extra
    status = np.broadcast_to(np.arange(len(HEIGHTS)) < ACCEPTED, velocity.shape)
    noise = np.random.default_rng(0).uniform(-30, 30, velocity.shape)
    return np.where(status, velocity, noise), np.where(status, -24.0, -33.0), status


def windcube(path, mode="dbs", beams=DBS, start=0, version="3.3.4", blank=0, extra=0, listed=()):
    """One sweep, with a ray every 2 s. The last `blank` rays were never measured."""
    azimuth, elevation = np.array(beams, float).T
    velocity, cnr, status = measured(beams, extra)
    gate = "gate_index" if mode in ("dbs", "vad") else "range"
    with netCDF4.Dataset(path, "w") as root:
        root.setncatts({"title": "Leosphere Windcube data", "instrument_name": "WLS200s-1"})
        root.history = f"Windcube Lidar server {version}"
        root.createDimension("sweep", 1 + len(listed))
        put(root, "sweep_group_name", ("sweep",), [*listed, "Sweep_1-1"], str)
        put(root.createGroup("georeference_correction"), "azimuth_correction", (), 12.5)
        group = root.createGroup("Sweep_1-1")
        group.createDimension("time", len(beams))
        group.createDimension(gate, len(HEIGHTS))
        put(root if version == "3.4.0" else group, "time_reference", (), "1970-01-01T00:00:00Z", str)
        units = "seconds since " + ("1970-01-01T00:00:00Z" if version == "3.4.0" else "time_reference")
        put(group, "time", ("time",), NOON + start + 2.0 * np.arange(len(beams)), units=units)
        put(group, "sweep_mode", (), mode, str)
        put(group, "range_gate_length", (), 50)
        put(group, "ray_accumulation_time", (), 1000, "i4")
        is_blank, both = np.arange(len(beams)) >= len(beams) - blank, ("time", gate)
        for name, angle in (("azimuth", azimuth), ("elevation", elevation)):
            put(group, name, ("time",), np.where(is_blank, np.nan, angle), fill=np.nan)
        if gate == "range":
            put(group, "range", (gate,), HEIGHTS, "i4")
        else:
            distance = np.rint(HEIGHTS / np.sin(np.radians(elevation))[:, None])
            for name, values in (("range", distance), ("measurement_height", HEIGHTS)):
                put(group, name, both, np.where(is_blank[:, None], -999, values), "i4", -999)
        put(group, "radial_wind_speed", both, np.where(is_blank[:, None], np.nan, velocity), fill=np.nan)
        put(group, "cnr", both, cnr, fill=np.nan)
        put(group, "radial_wind_speed_status", both, status, "u1", 255)
        put(group, "doppler_spectrum_width", both, 2.355)
        put(group, "relative_beta", both, 1e-7)
    return path


def flat(path, velocity="VRADH", standard="away_from", snr="SNR", kind="lidar", is_ragged=False):
    """A circle at 60°, packed as a radar's writer would. Gates with no signal are blank."""
    beams = [(azimuth, 60) for azimuth in range(0, 360, 45)]
    speed, _, status = measured(beams)
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as root:
        for name, size in (
            ("time", 8),
            ("range", len(HEIGHTS)),
            ("sweep", 1),
            ("text", 8),
            ("n_points", 8 * ACCEPTED),
        ):
            root.createDimension(name, size)
        put(root, "instrument_type", ("text",), np.frombuffer(kind.encode().ljust(8, b"\0"), "S1"), "S1")
        put(root, "sweep_mode", ("sweep", "text"), np.frombuffer(b"sector  ", "S1"), "S1")
        put(root, "sweep_start_ray_index", ("sweep",), 0, "i4")
        put(root, "sweep_end_ray_index", ("sweep",), 7, "i4")
        put(root, "time", ("time",), np.arange(8), units="seconds since 2024-03-01T12:00:00Z")
        put(root, "range", ("range",), HEIGHTS / 1000, units="km")
        for name, angle in zip(("azimuth", "elevation"), np.transpose(beams), strict=True):
            put(root, name, ("time",), angle, "f4")
        if is_ragged:
            put(root, "ray_start_index", ("time",), ACCEPTED * np.arange(8), "i4")
            put(root, "ray_n_gates", ("time",), ACCEPTED, "i4")
        dims = ("n_points",) if is_ragged else ("time", "range")
        packed = np.where(status, np.rint(speed * (-1000 if standard == "toward" else 1000)), -32768)
        named = {"standard_name": f"radial_velocity_of_scatterers_{standard}_instrument"} if standard else {}
        packed = packed[status] if is_ragged else packed
        put(
            root, velocity, dims, packed, "i2", -32768, scale_factor=0.001, units="meters per second", **named
        )
        if snr:
            put(root, snr, dims, -10, "f4", units="dB")
    return path
