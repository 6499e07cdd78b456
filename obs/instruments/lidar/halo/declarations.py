"""Halo Photonics' StreamLine lidars, and the formats that hold their data."""

from obs.declarations import Format, Model, NativeFile, lazy_in
from obs.instruments.lidar.declarations import FAMILY

_HALO, _lazy = "obs.instruments.lidar.halo", lazy_in("obs.instruments.lidar")
MODELS = ("halo-streamline", "halo-streamline-pro", "halo-streamline-xr", "halo-streamline-xr-plus")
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
            short_name="lidar",
            abilities=_lazy("halo.abilities:abilities"),
            native_files=_NATIVE,
            scan_exports={"halo": _lazy("halo.scan_export:halo_files")},
            simulator=_lazy("simulation.instrument:observe"),
        )
        for name in MODELS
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
    ),
)
