"""The header's description of the path, and its form as the `settings` of a block."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from obs.data.block import Block
from obs.formats.base import ReadOptions
from obs.instruments.scintillometer.rpg.layouts import SECOND_APERTURE

Header = Mapping[str, Any]

TOPOGRAPHY_POINTS = 10
# The names are those of the manual.
TEXTS = {"SetupStr": "setup_name", "MWSStr": "microwave_model", "LASStr": "optical_model"}
NUMBERS = np.dtype(
    [
        *((name, "<f8") for name in ("LASAp", "MWSAp", "LASWl", "MWSWl", "zTM", "zRM", "zTL", "zRL")),
        *((name, "<f8") for name in ("yTL", "yRL", "PathOr", "SurRoughLen")),
        ("TopoX", "<f8", TOPOGRAPHY_POINTS),
        ("TopoZ", "<f8", TOPOGRAPHY_POINTS),
        ("EffHeight", "<f8"),
        ("Gint", "<f8", 3),
        ("RunMean", "<i4"),
        ("VarPer", "<i4"),
    ]
)
# Header fields that need no conversion: the name of the setting, and its plausible range.
_PLAIN = {
    "LASAp": ("aperture", 0.01, 2),
    "MWSAp": ("microwave_aperture", 0.01, 2),
    "zTL": ("transmitter_height", 0.1, 1000),
    "zRL": ("receiver_height", 0.1, 1000),
    "yTL": ("transmitter_offset", -20, 20),
    "yRL": ("receiver_offset", -20, 20),
    "PathOr": ("bearing", -360, 360),
    "SurRoughLen": ("roughness_length", 1e-6, 20),
}
_OTHERS = {"EffHeight": "stated_effective_height", "RunMean": "running_mean", "VarPer": "variance_period"}
_POSITION = {"GPSLong": "gps_longitude", "GPSLat": "gps_latitude"}


def settings_of(header: Header, options: ReadOptions) -> dict[str, Any]:
    """The header's path as block settings, in SI units.

    An impossible path is reported as damage, and must then come from the site definition.
    """
    if not header.get("LASAp") or not set(NUMBERS.names or ()) <= header.keys():
        return {}
    # The manual gives the microwave wavelength in µm, perhaps by mistake, so take the unit from its size.
    microwave = [each for unit in (1, 1e3, 1e6) if 5e-4 < (each := header["MWSWl"] / unit) < 2e-2]
    distance, rises = (
        np.array(header["TopoX"]),
        [header["zTL"] - header["zTM"], header["zRL"] - header["zRM"]],
    )
    if not (
        all(np.isfinite(header[name]).all() for name in NUMBERS.names or ())
        and all(low <= header[name] <= high for name, (_, low, high) in _PLAIN.items())
        and microwave
        and 0.3 < header["LASWl"] < 3
        and np.abs([*rises, *np.divide(header["TopoZ"], 500)]).max() < 20
        and distance[0] == 0
        and (distance[1:] >= distance[:-1]).all()
        and 10 < distance[-1] < 1e5
        and 0 <= header["VarPer"] <= 86400
    ):
        options.damage(
            "the path in the header cannot be real, and is passed over; give `path` in the site file"
        )
        return {"damaged_path": True}
    return {
        **{setting: header[name] for name, (setting, _, _) in _PLAIN.items()},
        **{setting: header[name] for name, setting in _OTHERS.items()},
        "wavelength": header["LASWl"] / 1e6,
        "microwave_wavelength": microwave[0],
        "transmitter_rise": round(rises[0], 9),
        "receiver_rise": round(rises[1], 9),
        "length": float(distance[-1]),
        "terrain": [list(point) for point in zip(header["TopoX"], header["TopoZ"], strict=True)],
        "stated_integrals": list(header["Gint"]),
    }


def attrs_of(header: Header) -> dict[str, str | float]:
    """The header's names and GPS position, as attributes that take no part in the processing."""
    texts = {attr: header[name] for name, attr in TEXTS.items() if header.get(name)}
    return texts | {
        attr: header[name] for name, attr in _POSITION.items() if np.isfinite(header.get(name, np.nan))
    }


def header_of(block: Block) -> dict[str, Any]:
    """The header for a block, with 0 for unknown values: the inverse of `settings_of` and `attrs_of`."""
    settings = block.settings
    header = {name: settings.get(setting) or 0 for name, (setting, _, _) in _PLAIN.items()}
    header |= {name: settings.get(setting, 0) for name, setting in _OTHERS.items()}
    header["VarPer"] = settings.get("average", header["VarPer"])
    distance, elevation = np.transpose(settings.get("terrain") or [[0, 0], [settings.get("length", 0), 0]])
    points = (
        np.linspace(0, distance[-1], TOPOGRAPHY_POINTS) if len(distance) > TOPOGRAPHY_POINTS else distance
    )
    while len(points) < TOPOGRAPHY_POINTS:
        widest = np.diff(points).argmax()
        points = np.insert(points.astype(float), widest + 1, points[widest : widest + 2].mean())
    return header | {
        **{name: str(block.attrs.get(attr, "")) for name, attr in TEXTS.items()},
        **{name: block.attrs.get(attr, 0.0) for name, attr in _POSITION.items()},
        "LASWl": settings.get("wavelength", 0) * 1e6,
        "MWSWl": settings.get("microwave_wavelength", 0) * 1e6,
        "zTM": header["zTL"] - settings.get("transmitter_rise", 0),
        "zRM": header["zRL"] - settings.get("receiver_rise", 0),
        "TopoX": points.tolist(),
        "TopoZ": np.interp(points, distance, elevation).tolist(),
        "Gint": settings.get("stated_integrals", [0, 0, 0]),
        "RunMean": round(header["RunMean"]),
        "VarPer": round(header["VarPer"]),
        "DualAp": int(SECOND_APERTURE in block),
    }
