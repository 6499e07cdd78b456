"""How an instrument's fluxes are computed: its settings with every default filled in."""

from dataclasses import dataclass, replace

from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.scintillometer.flux_settings import Method, Stability
from obs.instruments.scintillometer.geometry import Geometry
from obs.instruments.scintillometer.settings import Scintillometer
from obs.physics.scintillation.fluxes import Layer
from obs.physics.scintillation.similarity import SETS, Scalar, Similarity

TWO_WAVELENGTHS = ("bichromatic", "hill")
_DEFAULTS: dict[str, Method] = {"two-wavelength": "bichromatic", "laser": "dissipation"}
_EVIDENCE = ("temperature_difference", "net_radiation", "microwave_cn2", "gps_latitude")
_KIND_NEEDED = {"bichromatic": "two-wavelength", "hill": "two-wavelength", "dissipation": "laser"}


def similarity_of(settings: Scintillometer) -> Similarity:
    """The similarity functions that the settings choose, or else those of the model."""
    chosen = settings.retrieve.flux.similarity or settings.constants.similarity
    if isinstance(chosen, str):
        return SETS[chosen]
    humidity = Scalar(chosen.humidity_unstable or chosen.unstable, chosen.humidity_stable or chosen.stable)
    return Similarity(Scalar(chosen.unstable, chosen.stable), humidity)


def layer_of(
    settings: Scintillometer, path: Geometry, uses_wind: bool, wind_height: float | None = None
) -> Layer:
    """The surface layer at a path. Its `wind_height` is None if that is not used or not known."""
    flux, functions, has_station = (
        settings.retrieve.flux,
        similarity_of(settings),
        path.kind == "two-wavelength",
    )
    mast = wind_height or settings.weather.wind_height
    if mast is None and has_station and not settings.weather.instrument and path.receiver_height:
        mast = path.receiver_height - (path.receiver_rise or 0)
    return Layer(
        path.effective_height(functions.temperature),
        functions,
        mast - path.displacement_height if uses_wind and mast else None,
        path.roughness_length or float("nan"),
        flux.stable_profile or ("power" if has_station else "linear"),
        flux.humidity_buoyancy,
    )


@dataclass(frozen=True)
class Retrieval:
    """The flux method and the rule for the sign of the flux, checked against the instrument and each other."""

    scope: Scope[Scintillometer]
    method: Method
    stability: Stability

    @classmethod
    def of(cls, scope: Scope[Scintillometer]) -> "Retrieval":
        """Choose the method and the rule from the settings. Raises `UsageError` if they do not fit together."""
        settings, flux, kind = scope.settings, scope.settings.retrieve.flux, scope.settings.constants.kind
        is_rough = settings.surface.roughness_length or any(
            each.roughness_length for each in settings.changes
        )
        method = flux.method or _DEFAULTS.get(kind, "most" if is_rough else "free-convection")
        if _KIND_NEEDED.get(method, kind) != kind:
            raise scope.error(
                "retrieve.flux.method", f"a {settings.model} does not measure what {method} needs"
            )
        is_bichromatic = method in TWO_WAVELENGTHS
        rule = flux.stability or "evidence"
        if rule == "both" and method == "free-convection":
            rule = "unstable"  # it has no other branch
        if rule == "ctq" and not is_bichromatic:
            raise scope.error("retrieve.flux.stability", "ctq needs the method bichromatic or hill")
        if is_bichromatic and (flux.bowen_ratio or any(each.bowen_ratio for each in settings.changes)):
            raise scope.error("retrieve.flux.bowen_ratio", f"{method} measures it; leave the key out")
        return cls(scope, method, rule)

    def for_block(self, block: Block) -> "Retrieval":
        """With the rule `both` where none is set and the data could hold no evidence of the sign."""
        has_evidence = any(name in block for name in _EVIDENCE) or self.scope.position
        is_open = not (has_evidence or self.scope.settings.retrieve.flux.stability)
        return replace(self, stability="both") if is_open and self.method != "free-convection" else self

    @property
    def uses_wind(self) -> bool:
        """Whether the friction velocity comes from the wind speed."""
        return self.method not in ("free-convection", "dissipation")

    def layer(self, path: Geometry, wind_height: float | None = None) -> Layer:
        """The surface layer at a path. Raises `UsageError` if the wind profile lacks a setting that it needs."""
        layer = layer_of(self.scope.settings, path, self.uses_wind, wind_height)
        if self.uses_wind and not path.roughness_length:
            raise self.scope.error("surface.roughness_length", f"the method {self.method} needs it")
        if self.uses_wind and not (layer.wind_height or 0) > layer.roughness:
            message = (
                f"the method {self.method} needs it, above the displacement height and the roughness length"
            )
            raise self.scope.error("weather.wind_height", message)
        return layer

    def as_settings(self) -> dict[str, object]:
        """The choices that are stored with the fluxes, to show how they were computed."""
        settings = self.scope.settings
        chosen, bowen = (
            settings.retrieve.flux.similarity or settings.constants.similarity,
            settings.retrieve.flux.bowen_ratio,
        )
        is_dated = any(each.bowen_ratio for each in settings.changes)
        return {
            "method": self.method,
            "similarity": chosen if isinstance(chosen, str) else chosen.model_dump(mode="json"),
            "stability": self.stability,
            **({"bowen_ratio": "dated" if is_dated else bowen} if is_dated or bowen else {}),
        }
