"""Models and formats of the lidars."""

from obs.formats.catalogue.entry import Format

MODELS = ("halo-streamline", "halo-streamline-pro", "halo-streamline-xr", "halo-streamline-xr-plus")

FORMATS = (
    Format("hpl", "halo.hpl", (".hpl",), MODELS),
    Format("halo-wind-profile", "halo.wind_profile", (".hpl",), MODELS),
    Format("halo-background", "halo.background", (".txt",), MODELS),
    Format("halo-system-parameters", "halo.system_parameters", (".txt",), MODELS),
    Format("aet", "halo.aet", (".raw",), MODELS),
    Format("arm", "arm.lidar", (".cdf", ".nc"), MODELS),
)
