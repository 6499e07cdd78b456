"""The geometry of the path. The site definition overrides the data, which override the model's defaults."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block
from obs.instruments.scintillometer.changes import by_date
from obs.instruments.scintillometer.constants import BEAM_SEPARATION, MICROWAVE_APERTURE, MICROWAVE_WAVELENGTH
from obs.instruments.scintillometer.settings import Scintillometer
from obs.physics.arrays import Array
from obs.physics.scintillation import displaced_beam, height, saturation
from obs.physics.scintillation.propagation import Beam, Kernel, Offset, kernel
from obs.physics.scintillation.similarity import Scalar

POSITIONS = (np.arange(500) + 0.5) / 500

# Variables that describe the path: the fields of `Geometry` that each fills, and its plausible range.
_RECORDED = {
    "path_length": (("length",), 10, 1e5),
    "path_height": (("transmitter_height", "receiver_height"), 0.1, 1000),
    "aperture": (("aperture",), 0.01, 2),
    "displacement_height": (("displacement_height",), 0, 100),
}
_KernelArguments = tuple[Beam] | tuple[Beam, Beam, tuple[Offset, Offset]]
_kernel = lru_cache(32)(kernel)


@dataclass(frozen=True)
class Geometry:
    """The geometry of a path (m, degrees). Readers use the same field names in the `settings` of a block."""

    kind: str
    wavelength: float
    aperture: float
    length: float | None = None
    transmitter_height: float | None = None
    receiver_height: float | None = None
    terrain: tuple[tuple[float, float], ...] = ()
    curvature: bool = True
    bearing: float | None = None
    roughness_length: float | None = None
    displacement_height: float = 0
    microwave_wavelength: float = MICROWAVE_WAVELENGTH
    microwave_aperture: float = MICROWAVE_APERTURE
    transmitter_offset: float | None = None
    receiver_offset: float | None = None
    transmitter_rise: float | None = None
    receiver_rise: float | None = None

    @classmethod
    def of(
        cls, settings: Scintillometer, stated: Mapping[str, Any] | None = None, override: bool = True
    ) -> "Geometry":
        """Combine the model's defaults, the values `stated` in the data, and the site's `settings`.

        Each overrides the one before. The site's settings are ignored if `override` is false.
        """
        path, model = settings.path, settings.constants
        given = {**dict(path), **dict(settings.surface)}
        for end in ("transmitter", "receiver"):
            given |= {f"{end}_{name}": value for name, value in getattr(path, end)}
        values: dict[str, Any] = {"wavelength": model.wavelength, "aperture": model.aperture}
        for source in (stated or {}, given if override else {}):
            values |= {f.name: source[f.name] for f in fields(cls) if source.get(f.name) is not None}
        terrain = np.array(values.get("terrain", ()), float)
        if len(terrain):
            terrain[:, 0] *= values.setdefault("length", terrain[-1, 0]) / terrain[-1, 0]
        values["terrain"] = tuple(map(tuple, terrain.tolist()))
        return cls(model.kind, **values)

    def as_settings(self) -> dict[str, object]:
        """The known fields as block settings, in the form that `of` takes as `stated`."""
        values = {name: value for name, value in asdict(self).items() if value is not None and name != "kind"}
        floats = {name: float(value) for name, value in values.items() if type(value) is int}
        return values | floats | {"terrain": list(map(list, self.terrain))}

    @property
    def light(self) -> Beam:
        """The optical beam."""
        return Beam(self.wavelength, 0 if self.kind == "laser" else self.aperture, self.aperture)

    @property
    def radio(self) -> Beam:
        """The microwave beam."""
        return Beam(self.microwave_wavelength, self.microwave_aperture, self.microwave_aperture)

    @property
    def offsets(self) -> tuple[Offset, Offset]:
        """The offset (across, up), in m, from the microwave beam to the optical one, at each end of the path."""
        first = self.transmitter_offset or 0, self.transmitter_rise or 0
        return first, (self.receiver_offset or 0, self.receiver_rise or 0)

    @property
    def kernels(self) -> list[Kernel]:
        """The optical kernel and, with two wavelengths, those of the microwave variance and the covariance."""
        beams: list[_KernelArguments] = [(self.light,), (self.radio,), (self.light, self.radio, self.offsets)]
        return [_kernel(self.length, *each) for each in beams[: 3 if self.kind == "two-wavelength" else 1]]

    def saturation(self, form: saturation.Form) -> saturation.Saturation:
        """The table of true against measured Cn² for the optical beam."""
        return _saturation(self.length, self.light, form)

    def response(self, spectrum: displaced_beam.Spectrum) -> displaced_beam.Response:
        """The variance and correlation that a laser scintillometer measures on this path at each inner scale."""
        return _response(self.length, self.light, spectrum)

    def ground(self, position: Array = POSITIONS) -> Array:
        """Elevation of the ground (m) at each `position` (0 to 1) along the path, with the Earth's bulge."""
        length = self.length or 0
        distance, elevation = np.transpose(self.terrain or ((0, 0), (1, 0)))
        bulge = height.earth_bulge(length, position) if self.curvature else 0
        return np.asarray(np.interp(position * distance[-1], distance, elevation) + bulge)

    def clearance(self, microwave: bool = False, position: Array = POSITIONS) -> Array:
        """Height (m) of the optical or the `microwave` beam above the ground at each `position` (0 to 1)."""
        ends = self.ground(np.array([0.0, 1.0])) + np.array([self.transmitter_height, self.receiver_height])
        if microwave:
            ends -= np.array(self.offsets)[:, 1]
        return np.asarray(np.interp(position, [0, 1], ends) - self.ground(position))

    @property
    def beams(self) -> tuple[bool, ...]:
        """For each beam, whether it is the microwave one."""
        return (False, True) if self.kind == "two-wavelength" else (False,)

    def weighted_heights(self) -> tuple[Array, Array]:
        """Heights above the displacement height along every beam, and the weight of each."""
        heights = [self.clearance(microwave) - self.displacement_height for microwave in self.beams]
        # Without a length the path is flat, and any symmetric weighting will do.
        kernels = replace(self, length=self.length or 1000).kernels[: len(heights)]
        return np.concatenate(heights), np.concatenate([k.weighting(POSITIONS).clip(0) for k in kernels])

    def effective_height(self, function: Scalar) -> height.EffectiveHeight:
        """The effective height (m above the displacement height) for a similarity `function`."""
        return _effective_height(self, function)

    def problem(self, heights: bool) -> tuple[str, str] | None:
        """The site key that is missing or wrong, with a message; None if the path is usable.

        It checks what Cn² needs or, if `heights` is true, what the fluxes need.
        """
        missing = "the data do not give it, so it is needed here"
        if not heights:
            if self.kind == "two-wavelength" and self.length and self.transmitter_offset is None:
                return "path.transmitter.offset", f"{missing}; it is 0 if one beam lies above the other"
            return None if self.length else ("path.length", missing)
        for end in ("transmitter", "receiver"):
            if getattr(self, f"{end}_height") is None:
                return f"path.{end}.height", missing
        lowest = np.min([self.clearance(microwave) for microwave in self.beams], axis=0)
        if lowest.min() <= self.displacement_height:
            place = f"{100 * POSITIONS[lowest.argmin()]:.0f} % of the way from the transmitter"
            return "path", f"at {place}, the beam is not above the ground and its displacement height"
        return None


@lru_cache(32)
def _saturation(length: float, beam: Beam, form: saturation.Form) -> saturation.Saturation:
    return saturation.tabulate(_kernel(length, beam), beam, length, form)


@lru_cache(32)
def _response(length: float, beam: Beam, spectrum: displaced_beam.Spectrum) -> displaced_beam.Response:
    return displaced_beam.response(_kernel(length, beam), BEAM_SEPARATION, spectrum)


@lru_cache(32)
def _effective_height(path: Geometry, function: Scalar) -> height.EffectiveHeight:
    return height.effective_height(*path.weighted_heights(), function)


def by_path(block: Block, settings: Scintillometer) -> Iterator[tuple[Block, Geometry]]:
    """Split a block wherever its path changes, by date or as the records state, and give each part's geometry."""
    for stretch, dated in by_date(block, settings):
        yield from _by_recorded_path(stretch, dated)


def _by_recorded_path(block: Block, settings: Scintillometer) -> Iterator[tuple[Block, Geometry]]:
    stated = {
        name: np.where((block[name] >= low) & (block[name] <= high), np.round(block[name], 6), 0)
        for name, (_, low, high) in _RECORDED.items()
        if name in block
    }
    changes = np.zeros(len(block), np.int64)
    for values in stated.values():
        changes[1:] += values[1:] != values[:-1]
    first = 0
    for part in block.runs(np.cumsum(changes)):
        recorded = {
            field: float(v[first]) or None for name, v in stated.items() for field in _RECORDED[name][0]
        }
        path = Geometry.of(settings, {**block.settings, **recorded})
        yield (
            part,
            replace(
                path, displacement_height=path.displacement_height or recorded.get("displacement_height") or 0
            ),
        )
        first += len(part)


def is_usable(path: Geometry, block: Block, scope: Scope[Scintillometer], heights: bool = False) -> bool:
    """Whether the path is known well enough for Cn² or, with `heights`, for fluxes.

    An unknown path is an error, except where the records normally state it and only some fail to. That gives
    a warning and False.
    """
    if not (problem := path.problem(heights)):
        return True
    is_recorded = ("path_height" if heights else "path_length") in block or "damaged_path" in block.settings
    if not is_recorded or (heights and scope.settings.path.receiver.height):
        raise scope.error(*problem)
    scope.warn(f"some records give no usable path, and have no result; set {problem[0]}")
    return False
