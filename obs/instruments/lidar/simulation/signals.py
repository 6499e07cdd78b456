"""What a Doppler lidar would record of a known wind and signal: rays, backgrounds and autocovariances.

The blocks are those that the readers make, so the `hpl`, `halo-background`, `aet` and `arm` writers take them.
"""

from dataclasses import dataclass, replace

import numpy as np

from obs.data.block import Block
from obs.instruments.lidar.gates import STARE
from obs.instruments.lidar.halo.autocovariance import WAVELENGTH, acf_block
from obs.instruments.lidar.halo.backscatter import firmware_curve
from obs.instruments.lidar.halo.rays import with_file_start
from obs.physics.arrays import Array
from obs.physics.doppler.pointing import beam_vector
from obs.physics.doppler.structure import least_noise

_NOISE_POWER = 1.7e7
_FFT_POINTS = 1024
# The receiver's autocovariance by lag: it passes more at the middle and at the edge of the band.
_RESPONSE: dict[int, complex] = {0: 1, 1: 0.02j, 2: 0.03, 4: 0.02}
_OUTGOING_PULSE = (0.03, 0.8)  # the noise of the first gates, as a part of the rest


@dataclass(frozen=True)
class Receiver:
    """How the lidar is set. The defaults are those of an XR."""

    gates: int = 400
    samples_per_gate: int = 10
    pulses_per_ray: int = 10000
    lags: int = 20
    sample_rate: float = 50e6
    wavelength: float = WAVELENGTH
    signal_width: float = 1.5  # m/s, mostly from the length of the pulse
    serial_number: str = "0"

    @property
    def gate_length(self) -> float:
        """Length (m) of a range gate."""
        return self.samples_per_gate * 1.5e8 / self.sample_rate

    @property
    def distance(self) -> Array:
        """Range (m) of each gate's centre."""
        return (np.arange(self.gates) + 0.5) * self.gate_length

    @property
    def band(self) -> float:
        """Span of velocities (m/s): twice the Nyquist velocity."""
        return self.wavelength * self.sample_rate / 2

    @property
    def intensity_noise(self) -> float:
        """The relative standard deviation of the power in one gate."""
        return float((self.pulses_per_ray * self.samples_per_gate) ** -0.5)

    @property
    def noise_floor(self) -> Array:
        """The true noise power in each gate."""
        floor = _NOISE_POWER * (1 + 0.004 * np.arange(self.gates) / self.gates)
        floor[:2] *= _OUTGOING_PULSE[: self.gates]
        return np.asarray(floor)


def radial_velocity(wind: Array, azimuth: Array, elevation: Array) -> Array:
    """Component (m/s) along each ray of `wind(ray, gate, [u, v, w])`, or of an array that broadcasts to that
    shape.
    """
    return np.asarray((wind * beam_vector(azimuth, elevation)[:, None]).sum(axis=-1))


def velocity_precision(snr: Array, receiver: Receiver) -> Array:
    """The standard deviation of a good velocity estimate (Rye and Hardesty, as in O'Connor et al. 2010)."""
    return least_noise(
        snr, receiver.pulses_per_ray * receiver.samples_per_gate, receiver.band, receiver.signal_width
    )


def synthetic_background(time: np.datetime64, receiver: Receiver, random: np.random.Generator) -> Block:
    """One measurement of the noise floor, itself noisy."""
    power = receiver.noise_floor * (
        1 + 0.5 * receiver.intensity_noise * random.standard_normal(receiver.gates)
    )
    gates = np.arange(receiver.gates, dtype=np.int32)
    return _marked_simulated(
        Block.new("background", np.array([time]), {"gate": gates}, background=power[None]), receiver
    )


def synthetic_rays(
    time: Array,
    azimuth: Array,
    elevation: Array,
    velocity: Array,
    snr: Array,
    receiver: Receiver,
    random: np.random.Generator | None = None,
    background: Block | None = None,
    scan_type: str = STARE,
) -> Block:
    """Rays as the firmware gives them, from the true `velocity` and `snr`, which broadcast to `(ray, gate)`.

    With `random` they are noisy, and where the signal is lost the velocity is any in the band.
    With a `background`, the intensity bears the pattern of its noise.
    """
    shape, step = (len(time), receiver.gates), receiver.band / _FFT_POINTS
    velocity, snr = np.broadcast_to(velocity, shape), np.broadcast_to(snr, shape)
    intensity = 1.0 + snr
    if random is not None:
        is_found = random.random(shape) * (snr**4 + receiver.intensity_noise**4) < snr**4
        found = velocity + velocity_precision(snr, receiver) * random.standard_normal(shape)
        velocity = np.rint(np.where(is_found, found, receiver.band * random.random(shape)) / step) * step
        intensity = intensity * (1 + receiver.intensity_noise * random.standard_normal(shape))
    if background is not None:
        intensity = intensity * receiver.noise_floor / background["background"][-1]
    block = Block.new(
        "rays",
        time,
        {"range": receiver.distance},
        azimuth=np.asarray(azimuth, float) % 360,
        elevation=np.asarray(elevation, float),
        radial_velocity=((velocity + receiver.band / 2) % receiver.band - receiver.band / 2).astype(
            np.float32
        ),
        intensity=intensity.astype(np.float32),
        attenuated_backscatter=((intensity - 1) * firmware_curve(receiver.distance)).astype(np.float32),
    ).with_settings(
        scan_type=scan_type,
        gate_length=receiver.gate_length,
        samples_per_gate=receiver.samples_per_gate,
        pulses_per_ray=receiver.pulses_per_ray,
        focus_range=65535.0,
        velocity_resolution=round(step, 4),
    )
    return _marked_simulated(block, receiver)


def synthetic_acf(
    time: Array,
    azimuth: Array,
    elevation: Array,
    peaks: list[tuple[Array, Array]],
    receiver: Receiver,
    random: np.random.Generator | None = None,
    scan_type: str = STARE,
) -> tuple[Block, Block]:
    """`acf_background` and `acf`. Each of the `peaks` is a velocity and an SNR, as for `synthetic_rays`."""
    shape, lag = (len(time), 1, receiver.gates), np.arange(receiver.lags)[:, None]
    noise = np.array([[_RESPONSE.get(k, 0)] for k in range(receiver.lags)])
    signal = noise + np.zeros(shape)
    for each in peaks:
        velocity, snr = (np.broadcast_to(values, shape[::2]).reshape(shape) for values in each)
        signal = signal + snr * _echo(lag, velocity, receiver)
    angles = {"azimuth": np.asarray(azimuth, float) % 360, "elevation": np.asarray(elevation, float)}
    background, rays = (
        _marked_simulated(block, receiver).with_settings(
            scan_type=scan_type, wavelength=receiver.wavelength, sample_rate=receiver.sample_rate
        )
        for block in (
            acf_block(
                "acf_background", time[:1], _sampled(noise + np.zeros((1, *shape[1:])), receiver, random, 0.3)
            ),
            acf_block("acf", time, _sampled(signal, receiver, random, 1), **angles),
        )
    )
    return background, rays


def _echo(lag: Array, velocity: Array, receiver: Receiver) -> Array:
    """The autocovariance, 1 at lag 0, of a Gaussian spectrum that has passed the receiver."""
    phase, decay = (
        2j * np.pi * velocity / receiver.band,
        2 * (np.pi * receiver.signal_width / receiver.band) ** 2,
    )
    taps = _RESPONSE | {-k: tap.conjugate() for k, tap in _RESPONSE.items()}
    echo = np.exp(phase * lag) * sum(
        tap * np.exp(-phase * k) * np.exp(-decay * (lag - k) ** 2) for k, tap in taps.items()
    )
    return np.asarray(echo / echo[:, :1].real)


def _sampled(gated: Array, receiver: Receiver, random: np.random.Generator | None, noisiness: float) -> Array:
    """`gated(ray, lag, gate)` spread over the samples of each gate, with the error of a finite average."""
    acf = np.repeat(gated.astype(complex), receiver.samples_per_gate, axis=2)[..., None].view(float)
    if random is not None:
        error = random.standard_normal(acf.shape) * noisiness / np.sqrt(2 * receiver.pulses_per_ray)
        error[:, 0] *= np.sqrt(2), 0  # lag 0 is a power
        acf += error * acf[:, :1, :, :1]
    return np.asarray(acf * (_NOISE_POWER / receiver.samples_per_gate))


def _marked_simulated(block: Block, receiver: Receiver) -> Block:
    block = with_file_start(block, block.start).with_attrs(serial_number=receiver.serial_number)
    return replace(block, simulated=True)
