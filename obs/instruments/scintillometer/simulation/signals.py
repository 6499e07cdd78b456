"""What each kind of scintillometer records when the fluxes are known: its records, and its raw signals.

The blocks are as the readers give them, so the writers in `formats` take them.
"""

from dataclasses import dataclass, replace

import numpy as np

from obs.data.block import Block
from obs.data.times import duration
from obs.instruments.scintillometer.geometry import Geometry
from obs.instruments.scintillometer.method import layer_of
from obs.instruments.scintillometer.rpg.layouts import SAMPLES
from obs.instruments.scintillometer.scintec.sections import FULL_SCALE
from obs.instruments.scintillometer.settings import Scintillometer, SignalBackground
from obs.instruments.scintillometer.structure import CN2_OF, LOG_AMPLITUDES
from obs.physics.arrays import Array
from obs.physics.constants import SPECIFIC_HEAT_DRY_AIR
from obs.physics.scintillation import displaced_beam, refractivity
from obs.physics.scintillation.refractivity import Air, Scalars
from obs.physics.scintillation.saturation import measured_share
from obs.physics.scintillation.similarity import GRAVITY, VON_KARMAN, wind_profile

_CORNER_HERTZ = {"optical": 30.0, "microwave": 8.0}


@dataclass(frozen=True)
class Truth:
    """The surface layer at each `time`. A scalar holds for all times."""

    time: Array
    sensible_heat_flux: Array | float
    latent_heat_flux: Array | float
    friction_velocity: Array | float
    air_temperature: Array | float = 293.15
    air_pressure: Array | float = 100_000.0
    relative_humidity: Array | float = 0.6
    wind_direction: Array | float = 270.0
    correlation: Array | float = 0.9  # |r_Tq|

    def __getitem__(self, name: str) -> Array:
        return np.broadcast_to(np.asarray(getattr(self, name), float), self.time.shape)


def turbulence(truth: Truth, settings: Scintillometer) -> Block:
    """The true `structure` on the instrument's path, with the Obukhov length and the wind at its anemometer.

    The settings must give the path; without a roughness length and a wind height, the wind is NaN.
    """
    path = Geometry.of(settings)
    layer = layer_of(settings, path, uses_wind=True)
    air = Air.of(*(truth[name] for name in ("air_temperature", "air_pressure", "relative_humidity")))
    friction = truth["friction_velocity"]
    t_star = -truth["sensible_heat_flux"] / (air.density * SPECIFIC_HEAT_DRY_AIR * friction)
    q_star = -truth["latent_heat_flux"] * (1 - air.humidity) / (air.density * air.latent_heat * friction)
    inverse = (
        VON_KARMAN
        * GRAVITY
        * (t_star / air.temperature + 0.61 * q_star / (1 + 0.61 * air.humidity))
        / friction**2
    )
    ct2, cq2, rate, wind = np.full((4, len(truth.time)), np.nan)
    for stable, rows in ((True, inverse > 0), (False, inverse <= 0)):
        z, functions = layer.height(inverse[rows], stable), layer.similarity
        ct2[rows] = t_star[rows] ** 2 * functions.temperature(z * inverse[rows], stable) / z ** (2 / 3)
        cq2[rows] = q_star[rows] ** 2 * functions.humidity(z * inverse[rows], stable) / z ** (2 / 3)
        rate[rows] = friction[rows] ** 3 * functions.dissipation(z * inverse[rows], stable) / (VON_KARMAN * z)
        if layer.wind_height:
            profile = wind_profile(
                layer.wind_height, layer.roughness, inverse[rows], stable, layer.stable_profile
            )
            wind[rows] = friction[rows] / VON_KARMAN * profile
    scalars = Scalars(ct2, np.sign(t_star * q_star) * truth["correlation"] * np.sqrt(ct2 * cq2), cq2)
    light, radio = refractivity.optical(air, path.wavelength), refractivity.microwave(air)
    pairs = zip(CN2_OF.values(), ((light, light), (radio, radio), (light, radio)), strict=True)
    with np.errstate(divide="ignore"):
        length = 1 / inverse
    return Block.new(
        "structure",
        truth.time,
        **{
            name: truth[name]
            for name in ("air_temperature", "air_pressure", "relative_humidity", "wind_direction")
        },
        wind_speed=wind,
        obukhov_length=length,
        **scalars._asdict(),
        **{name: refractivity.refractive(scalars, *beams) for name, beams in pairs},
        dissipation_rate=rate,
        inner_scale=displaced_beam.inner_scale(rate, air),
    )


def _saturated(cn2: Array, path: Geometry) -> Array:
    """The Cn² that the path measures for a true `cn2`, also past the maximum, where the signal falls again."""
    assert path.length
    grid = np.geomspace(1e-18, 1e-10, 400)
    share = measured_share(grid, path.kernels[0], path.light, path.length)
    return np.asarray(cn2 * np.interp(np.log(np.maximum(cn2, grid[0])), np.log(grid), share))


def _only(block: Block, product: str, *names: str) -> Block:
    return replace(block, product=product, variables={n: block.variables[n] for n in ("time", *names)})


def aperture_records(truth: Truth, settings: Scintillometer) -> Block:
    """The `structure` that a Kipp & Zonen receiver logs, for `kipp.logs.write` and `kipp.lines.to_lines`."""
    true = turbulence(truth, settings)
    return _only(true, "structure", "air_temperature", "air_pressure", "wind_speed").assign(
        cn2=_saturated(true["cn2"], Geometry.of(settings)),
        carrier_signal=np.full(len(true), 0.7),
        device_temperature=true["air_temperature"] + 2,
    )


def two_wavelength_variances(truth: Truth, settings: Scintillometer) -> Block:
    """The `variance` of an RPG-MWSC-160 with its header, for `mwsc.binary.write`."""
    path, true = Geometry.of(settings), turbulence(truth, settings)
    true, integrals = true.assign(cn2=_saturated(true["cn2"], path)), [each.integral for each in path.kernels]
    weather = ("air_pressure", "air_temperature", "relative_humidity", "wind_speed", "wind_direction")
    variances = {
        name: true[cn2] * integral for (name, cn2), integral in zip(CN2_OF.items(), integrals, strict=True)
    }
    header = {
        "stated_integrals": integrals,
        "running_mean": settings.process.running_mean,
        "variance_period": settings.period,
    }
    return _only(true, "variance", *weather).assign(**variances).with_settings(**path.as_settings(), **header)


def _noise(random: np.random.Generator, count: int, corner: float) -> Array:
    """Random noise of unit variance, with a spectrum flat up to `corner` (cycles per sample), then f^(-8/3)."""
    frequency = np.fft.rfftfreq(count)
    gain = (1 + (frequency / corner) ** 2) ** (-2 / 3)
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal(count)) * gain, count)
    return np.asarray((noise - noise.mean()) / noise.std())


def two_wavelength_signals(
    truth: Truth, settings: Scintillometer, random: np.random.Generator, dual: bool = False
) -> Block:
    """The 1 kHz `signal` of an RPG-MWSC-160, for times that are a second apart. Take an hour or less at once."""
    block = two_wavelength_variances(truth, settings)
    light, radio, cross = (block[name][:, None] for name in CN2_OF)

    def noise(band: str) -> Array:
        return _noise(random, len(block) * SAMPLES, _CORNER_HERTZ[band] / SAMPLES).reshape(-1, SAMPLES)

    common, correlation = noise("optical"), np.clip(cross / np.sqrt(light * radio), -1, 1)
    logs = {"optical_signal": np.sqrt(light) * common}
    if dual:
        # Each aperture has its own eddies; what the microwave beam shares with them, it shares with their sum.
        alike = settings.process.aperture_correlation
        own, shared = np.sqrt((1 - alike) / 2) * noise("optical"), np.sqrt((1 + alike) / 2)
        logs = {
            name: np.sqrt(light) * (shared * common + s * own)
            for name, s in (("optical_signal", 1), ("second_optical_signal", -1))
        }
        correlation = np.clip(correlation / shared, -1, 1)
    logs["microwave_signal"] = np.sqrt(radio) * (
        correlation * common + np.sqrt(1 - correlation**2) * noise("microwave")
    )
    voltages = {
        name: (("time", "sample"), (2 * np.exp(each)).astype(np.float32)) for name, each in logs.items()
    }
    return replace(block.drop(*CN2_OF), product="signal").assign(**voltages)


def laser_results(truth: Truth, settings: Scintillometer) -> Block:
    """The `variance` of an SLS, for `scintec.lines.write` and `to_lines`."""
    path, true = Geometry.of(settings), turbulence(truth, settings)
    variance, covariance = path.response("hill-1978").forward(true["cn2"], true["inner_scale"])
    height = layer_of(settings, path, uses_wind=False).height.neutral + path.displacement_height
    return _only(true, "variance", "air_pressure", "air_temperature").assign(
        temperature_difference=-0.3 * np.sign(truth["sensible_heat_flux"]),
        path_length=np.full(len(true), path.length),
        path_height=np.full(len(true), height),
        valid_fraction=np.isfinite(variance).astype(float),
        **dict(zip(LOG_AMPLITUDES, (variance, variance, covariance), strict=True)),
    )


def laser_signals(
    truth: Truth,
    settings: Scintillometer,
    random: np.random.Generator,
    background: SignalBackground | None = None,
    samples: int = 4000,
    level: float = 800,
) -> Block:
    """The raw `signal` of an SLS, so many `samples` for each time, for `scintec.sections.write`."""
    results, background = laser_results(truth, settings), background or SignalBackground(mean=(0, 0))
    variance = 4 * results[LOG_AMPLITUDES[0]][:, None, None]
    correlation = (results[LOG_AMPLITUDES[2]] / results[LOG_AMPLITUDES[0]])[:, None]
    first, other = (_noise(random, len(results) * samples, 0.2).reshape(-1, samples) for _ in range(2))
    pair = np.stack([first, correlation * first + np.sqrt(1 - correlation**2) * other], axis=1)
    beams = level * np.exp(np.sqrt(variance) * pair - variance / 2)
    dark = random.normal(np.c_[list(background.mean)], np.c_[list(background.deviation)], beams.shape)
    digits = np.rint(np.nan_to_num(beams + np.c_[list(background.crosstalk)] * beams[:, ::-1]) + dark).clip(
        0, FULL_SCALE
    )
    run, place = np.divmod(
        truth.time - truth.time.astype("datetime64[D]") - duration(1e-6), duration(settings.period)
    )
    return Block.new(
        "signal",
        truth.time,
        record_number=(run + 1).astype(np.int32),
        subperiod_number=(place // duration(6) + 1).astype(np.int32),
        laser_signal=(("time", "channel", "sample"), digits.astype(np.float32)),
    )
