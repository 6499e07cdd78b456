"""Halo Photonics' StreamLine lidars, and the formats that hold their data."""

from dataclasses import replace

from obs.declarations import Format, Model, NativeFile, lazy_in
from obs.instruments.lidar.constants import Constants
from obs.instruments.lidar.declarations import FAMILY

_HALO, _lazy = "obs.instruments.lidar.halo", lazy_in("obs.instruments.lidar")
_STREAMLINE = Constants(
    "HALO Photonics StreamLine",
    wavelength=1565e-9,
    pulse_rate=15e3,
    pulse_length=25,
    signal_width=1.5,
    min_range=90,
    snr_threshold=0.008,
    strong_snr=0.05,
    max_snr=1,
    velocity_steps=1024,
    velocity_band=39.1,
    backscatter_curve=_lazy("halo.backscatter:firmware_curve"),
    has_noise_floor=True,
    # Table 22 of the ARM handbook. It lists 0 for the other instruments.
    velocity_offsets={
        "0910-07": 0.45,
        "0910-08": 0.45,
        "0514-82": 0.25,
        "0514-83": 0.34,
        "0116-108": 0.058,
        "0116-109": 0.5,
    },
)
CONSTANTS = {
    "halo-streamline": _STREAMLINE,
    "halo-streamline-pro": replace(_STREAMLINE, min_range=50),
    "halo-streamline-xr": replace(_STREAMLINE, pulse_rate=10e3),
    "halo-streamline-xr-plus": replace(_STREAMLINE, pulse_rate=10e3),
}
MODELS = tuple(CONSTANTS)
_NATIVE = {
    "rays": NativeFile("hpl"),
    "background": NativeFile("halo-background"),
    "acf": NativeFile("aet"),
    "acf_background": NativeFile("aet"),
}

DECLARATIONS = (
    *(
        Model(
            name,
            FAMILY,
            constants,
            short_name="lidar",
            abilities=_lazy("halo.abilities:abilities"),
            native_files=_NATIVE,
            scan_exports={"halo": _lazy("halo.scan_export:halo_files")},
            simulator=_lazy("simulation.instrument:observe"),
        )
        for name, constants in CONSTANTS.items()
    ),
    # Some lidars end no last line. Their numbers have fixed decimals, by which the readers know a cut.
    Format(
        "hpl",
        f"{_HALO}.hpl",
        (".hpl",),
        MODELS,
        has_met_real_files=True,
        detects_cut_lines=True,
        drops_cut_records=True,
        holds_one_series=True,
    ),
    Format("halo-wind-profile", f"{_HALO}.wind_profile", (".hpl",), MODELS),
    # Nothing in a background tells that it is complete, but it is written in one go.
    Format(
        "halo-background",
        f"{_HALO}.background",
        (".txt",),
        MODELS,
        has_met_real_files=True,
        detects_cut_lines=True,
        settling_time=0.5,
    ),
    Format("halo-system-parameters", f"{_HALO}.system_parameters", (".txt",), MODELS),
    Format("aet", f"{_HALO}.aet", (".raw",), MODELS),
    Format(
        "arm",
        "obs.instruments.lidar.arm.lidar",
        (".cdf", ".nc"),
        MODELS,
        has_met_real_files=True,
        drops_cut_records=True,
        holds_one_series=True,
    ),
)
