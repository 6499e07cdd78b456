"""Variances and spectra from the 1 kHz signals of the RPG-MWSC-160."""

from dataclasses import replace
from enum import IntFlag, auto
from functools import partial

import numpy as np

from obs.config.scope import Scope
from obs.data.block import Block, Variable
from obs.data.flags import flagged
from obs.data.times import duration, floor_time
from obs.instruments.scintillometer.flags import ScintillometerFlag as Flag
from obs.instruments.scintillometer.settings import Scintillometer, ScintillometerProcess, SpectrumSettings
from obs.instruments.scintillometer.weather import without_impossible_weather
from obs.physics.arrays import Array
from obs.physics.scintillation import signals
from obs.steps.average import average
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

# A temporary product name, which tells our variances from the vendor's until those have been dropped.
OWN_VARIANCE = "own_variance"

_CHANNELS = ("microwave_signal", "optical_signal", "second_optical_signal")
_PIECES = 2  # in a second, so that half of any running mean is a whole number of them
_REDUCED = "reduced_signal"
_NOISE_SAMPLES = 100  # of each second are enough to estimate the noise


class PeakFlag(IntFlag):
    """A narrow peak, which turbulence does not make."""

    MAINS = auto()
    VIBRATION = auto()


def from_signals(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Compute the variances of each period from raw signals, and their spectra if those are configured.

    Each second is first reduced to a few sums, so that no later step has to hold the samples.
    """
    settings, steps, signal = scope.settings, scope.settings.process, scope.pending("signal")
    needs = [scope.nearest("signal_spectrum", 0)] if steps.spectrum else []
    if steps.spectrum:
        blocks = transform(
            blocks,
            signal,
            partial(_spectra, steps.spectrum, settings.period),
            period=settings.period,
            keep=True,
        )
    blocks = transform(blocks, signal, lambda block, _: _reduced(block, steps))
    reach = steps.running_mean / 2 + 1
    blocks = transform(
        blocks,
        scope.pending(_REDUCED),
        partial(_variances, settings),
        margin=(reach, reach),
        period=settings.period,
    )

    def with_peaks(block: Block, context: Context) -> Block:
        assert steps.spectrum
        return flagged(
            block,
            {
                Flag.INTERFERENCE: context.nearest(needs[0], "peak_fraction")
                > steps.spectrum.max_peak_fraction
            },
        )

    return transform(blocks, scope.pending(OWN_VARIANCE), with_peaks, needs=needs) if needs else blocks


def _reduced(block: Block, steps: ScintillometerProcess) -> Block:
    channels = [
        block[name].reshape(_PIECES * len(block), -1)
        for name in _CHANNELS[: 2 + steps.dual_aperture]
        if name in block
    ]
    sums = {
        name: Variable(
            ("time", "piece", "channel", "other")[: data.ndim + 1],
            data.reshape(len(block), _PIECES, *data.shape[1:]),
        )
        for name, data in signals.reduce_pieces(channels)._asdict().items()
    }
    level = sums["level"].data.mean(axis=1)
    noise = np.full(level.shape, steps.noise.optical**2, float)
    with np.errstate(all="ignore"):
        if steps.noise.microwave is None:
            noise[:, 0] = signals.white_noise(block["microwave_signal"][:, :_NOISE_SAMPLES])
        else:
            noise[:, 0] = steps.noise.microwave**2
    return replace(block.drop(*_CHANNELS), product=_REDUCED).assign(
        **sums,
        noise=Variable(("time", "channel"), noise / level**2),
        microwave_level=level[:, 0],
        optical_level=level[:, 1:].min(axis=1),
    )


def _variances(settings: Scintillometer, block: Block, context: Context) -> Block:
    (whole, inner), steps = context.surrounded(), settings.process
    pieces = signals.Pieces(
        *(whole[name].reshape(-1, *whole[name].shape[2:]) for name in signals.Pieces._fields)
    )
    clock = (
        _PIECES * whole.time.astype("datetime64[s]").view(np.int64)[:, None] + np.arange(_PIECES)
    ).ravel()
    mean, squares = (
        each.reshape(len(whole), _PIECES, *each.shape[1:])[inner].mean(axis=1)
        for each in signals.high_passed(pieces, clock, round(steps.running_mean * _PIECES / 2))
    )
    seconds = without_impossible_weather(block.drop("level", "trend"))
    seconds = seconds.assign(
        mean=Variable(("time", "channel"), mean),
        products=Variable(("time", "channel", "other"), squares),
        valid_fraction=np.isfinite(mean).all(axis=1).astype(float),
    )
    means = average(seconds, settings.period)
    covariance = means["products"] - means["mean"][:, :, None] * means["mean"][:, None, :]
    noise, channels = means["noise"], np.arange(mean.shape[1])
    with np.errstate(all="ignore"):
        noise_share = (noise / covariance[:, channels, channels]).max(axis=1)
    covariance[:, channels, channels] -= noise
    optical = covariance[:, 1, 1]
    if is_dual := mean.shape[1] == 3:
        optical = signals.dual_aperture(
            optical, covariance[:, 2, 2], covariance[:, 1, 2], steps.aperture_correlation
        )
    made = means.drop("mean", "products", "noise").assign(
        noise_share=noise_share,
        optical_variance=optical,
        microwave_variance=covariance[:, 0, 0],
        optical_microwave_covariance=covariance[:, 0, 1:].mean(axis=1),
        valid_fraction=np.minimum(means["valid_fraction"] * means["sample_count"] / settings.period, 1),
    )
    how = {
        "variance_period": round(settings.period),
        "running_mean": round(steps.running_mean),
        "apertures": 1 + is_dual,
    }
    is_weak = np.minimum(made["microwave_level"], made["optical_level"]) < steps.min_signal
    made = flagged(made, {Flag.LOW_SIGNAL: is_weak | (noise_share > steps.max_noise_share)})
    return replace(made, product=OWN_VARIANCE).with_settings(**how)


def _spectra(settings: SpectrumSettings, period: float, block: Block, context: Context) -> Blocks:
    length, rate = round(settings.segment), block["optical_signal"].shape[1]
    frequency = np.arange(1, length * rate // 2 + 1) / length
    for part in block.runs(floor_time(block.time, period)):
        start = floor_time(part.time[:1], period)
        second = (part.time - start) // duration(1)
        first = np.flatnonzero(second[: max(0, len(part) - length + 1)] % length == 0)
        rows = first[:, None] + np.arange(length)
        rows = rows[(second[rows] == second[first, None] + np.arange(length)).all(axis=1)]
        segments = [part[name][rows].reshape(len(rows), length * rate) for name in _CHANNELS[1::-1]]
        is_good = np.all(
            [
                np.isfinite(each).all(axis=1) & ((each > 0).all(axis=1) | (each < 0).all(axis=1))
                for each in segments
            ],
            axis=0,
        )
        if not is_good.any():
            continue
        relative = (
            each[is_good] / each[is_good].mean(axis=1, keepdims=True, dtype=float) for each in segments
        )
        density = np.array([signals.power_spectrum(each, rate).mean(axis=0) for each in relative])
        is_peak, share = _peaks(density, settings.peak_ratio, int(is_good.sum()))
        harmonic = np.maximum(np.rint(frequency / settings.mains), 1)
        # The mains drift by some tenths of a per cent, and the window spreads a line over four bins.
        is_mains = np.abs(frequency - harmonic * settings.mains) <= 0.005 * frequency + 3 / length
        end = start + duration(period)
        spectrum = part.derive(
            "signal_spectrum",
            end,
            {"signal_frequency": frequency},
            time_bounds=np.stack([start, end], axis=1),
            optical_spectrum=density[:1].astype(np.float32),
            microwave_spectrum=density[1:].astype(np.float32),
            peak_fraction=np.array([share]),
            sample_count=np.array([is_good.sum()], np.int32),
        )
        tests = {PeakFlag.MAINS: is_peak & is_mains, PeakFlag.VIBRATION: is_peak & ~is_mains}
        yield flagged(spectrum, {flag: test[None] for flag, test in tests.items()}, like="optical_spectrum")


def _peaks(density: Array, ratio: float, segments: int) -> tuple[Array, float]:
    """The frequencies at which a channel has a peak, and the largest share that peaks have of a channel."""
    floor = signals.continuum(density)
    is_peak = density > floor * ratio * (1 + 5 / segments)  # few segments scatter widely
    share = np.where(is_peak, density - floor, 0).sum(axis=1) / np.maximum(density.sum(axis=1), 1e-300)
    return np.asarray(is_peak.any(axis=0)), float(share.max())
