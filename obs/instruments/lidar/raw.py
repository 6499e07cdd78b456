"""From autocovariances to rays and spectra."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block, Variable, join
from obs.data.need import Need
from obs.data.times import duration
from obs.instruments.lidar.calibrate import backscatter_curve
from obs.instruments.lidar.gates import is_stare
from obs.instruments.lidar.needs import BACKGROUND_AGE
from obs.instruments.lidar.settings import Lidar
from obs.physics.arrays import Array
from obs.physics.doppler.spectra import PeakFinder, gated, power_spectra
from obs.steps.average import averaging
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

BATCH_SECONDS = 30.0
# The firmware takes samples to be 3 m apart at 50 MHz, and its ranges are kept.
_HALF_LIGHT_SPEED = 1.5e8
_GATES_AT_ONCE = 6400  # enough to make the cost of each call small, and still little memory
_DIMS = ("time", "range", "lag", "complex")


def rays_from_raw(blocks: Blocks, scope: Scope[Lidar]) -> Blocks:
    """Replace `acf` and `acf_background` by `rays` and, if asked for, `spectra`."""
    settings, is_raw = scope.settings.process.raw, scope.pending("acf", "acf_background")
    is_ray, is_background = scope.pending("acf"), scope.pending("acf_background")
    # Gating comes first, so that the steps that wait hold a small part of the data.
    blocks = (_gated(block, scope) if is_raw(block) else block for block in blocks)
    if settings.integration:
        blocks = averaging(blocks, lambda block: is_ray(block) and _is_fixed(block), settings.integration)
    background = scope.need("acf_background", BACKGROUND_AGE + (settings.integration or 0), 0)
    batch = 1.0 if settings.spectra else BATCH_SECONDS
    blocks = transform(blocks, is_ray, _Transformer(scope, background), needs=[background], period=batch)
    return (block for block in blocks if not is_background(block))


def _is_fixed(block: Block) -> bool:
    return is_stare(block) or not block.settings.get("scan_type")


def _gated(block: Block, scope: Scope[Lidar]) -> Block:
    settings, spacing = scope.settings.process.raw, _HALF_LIGHT_SPEED / block.settings["sample_rate"]
    _, lags, total, _ = block["acf"].shape

    def samples_in(key: str, length: float) -> int:
        if abs(length / spacing - (count := round(length / spacing))) > 1e-6 or not 1 <= count <= total:
            raise scope.error(
                f"process.raw.{key}",
                f"it must be a multiple of {spacing:g} m, and at most {total * spacing:g} m",
            )
        return int(count)

    samples = samples_in("gate_length", settings.gate_length)
    step = samples_in("gate_spacing", settings.gate_spacing or settings.gate_length)
    if settings.fft_points < 2 * lags:
        raise scope.error("process.raw.fft_points", f"{lags} lags need at least {2 * lags} points")
    acf = gated(block["acf"], samples, step)
    return replace(
        block,
        variables={**block.variables, "acf": Variable(_DIMS, acf)},
        settings={**block.settings, "gate_length": samples * spacing, "samples_per_gate": samples},
    )


def _complex(block: Block) -> Array:
    return np.ascontiguousarray(block["acf"]).view(np.complex64)[..., 0]


@dataclass
class _Transformer:
    """Turns autocovariances into rays and spectra.

    It caches what it computes from a background, which serves an hour of rays.
    """

    scope: Scope[Lidar]
    need: Need
    _noise: Array | None = None
    _finder: PeakFinder | None = None
    _noise_spectra: Array | None = None

    def __call__(self, block: Block, context: Context) -> Iterator[Block]:
        fitting = [b for b in context.series(self.need) if b["acf"].shape[1:] == block["acf"].shape[1:]]
        times = np.concatenate([block.time[:0], *(each.time for each in fitting)])
        noises, order = [acf for each in fitting for acf in _complex(each)], np.argsort(times, kind="stable")
        latest = np.searchsorted(times[order], block.moments, "right") - 1
        if len(times):
            latest[block.time - times[order][latest] > duration(self.need.before)] = -1
        made, first = [], 0
        for part in block.runs(np.where(latest < 0, -1 - np.arange(len(block)), latest)):
            index, first = latest[first], first + len(part)
            self._use(noises[order[index]] if index >= 0 else self._own_background(part))
            made.append(self._rays(part))
            if self.scope.settings.process.raw.spectra:
                yield self._spectra(part)
        for part, entry in by_entry(join(made), self.scope.settings.calibrations):
            curve = backscatter_curve(part["range"], entry, self.scope.settings)
            yield part.assign(attenuated_backscatter=(part["intensity"] - 1) * curve)

    def _own_background(self, ray: Block) -> Array:
        self.scope.warn("some raw rays come with no background, so their farthest gates are taken for noise")
        acf = _complex(ray)[0]
        far = acf[-max(1, len(acf) // 4) :].view(np.float32)
        return np.tile(np.median(far, axis=0).view(np.complex64), (len(acf), 1))

    def _use(self, noise: Array) -> None:
        if self._noise is None or not np.array_equal(noise, self._noise, equal_nan=True):
            settings = self.scope.settings.process.raw
            self._noise, self._finder = (
                noise,
                PeakFinder(noise, settings.fft_points, settings.second_peak_ratio),
            )
            self._noise_spectra = power_spectra(noise, settings.fft_points) if settings.spectra else None

    def _velocity_span(self, block: Block) -> float:
        """The span of velocities, twice the Nyquist velocity of equation 2."""
        wavelength = self.scope.settings.process.raw.wavelength or block.settings["wavelength"]
        return float(wavelength * block.settings["sample_rate"] / 2)

    def _without_acf(self, block: Block, product: str) -> Block:
        """The block with its ranges and settings, and without its autocovariances."""
        settings = self.scope.settings.process.raw
        gates = np.arange(block["acf"].shape[1])
        distance = settings.gate_length / 2 + gates * (settings.gate_spacing or settings.gate_length)
        return (
            replace(block.drop("acf"), product=product)
            .assign(range=(("range",), distance))
            .with_settings(
                wavelength=settings.wavelength or block.settings["wavelength"],
                velocity_resolution=self._velocity_span(block) / settings.fft_points,
                velocity_offset=self.scope.settings.velocity_offset,
            )
        )

    def _rays(self, block: Block) -> Block:
        assert self._finder
        acf, band = _complex(block), np.float32(self._velocity_span(block))
        step = max(1, _GATES_AT_ONCE // acf.shape[1])
        found = [self._finder(acf[first : first + step]) for first in range(0, len(acf), step)]
        intensity, position, width, second, ratio = map(np.concatenate, zip(*found, strict=True))
        correction = block["velocity_correction"][:, None] if "velocity_correction" in block else 0.0
        offset = np.asarray(correction + self.scope.settings.velocity_offset, np.float32)
        return self._without_acf(block, "rays").assign(
            radial_velocity=position * band + offset,
            intensity=intensity,
            spectral_width=width * band,
            second_peak_velocity=second * band + offset,
            second_peak_ratio=ratio,
        )

    def _spectra(self, block: Block) -> Block:
        points = self.scope.settings.process.raw.fft_points
        velocity = (np.arange(points) - points // 2) * self._velocity_span(block) / points
        with np.errstate(all="ignore"):
            spectra = np.stack([power_spectra(acf, points) / self._noise_spectra for acf in _complex(block)])
        shell = self._without_acf(block, "spectra")
        return shell.assign(velocity=(("velocity",), velocity + self.scope.settings.velocity_offset)).assign(
            doppler_spectrum=spectra
        )
