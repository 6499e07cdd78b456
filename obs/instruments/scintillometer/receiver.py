"""Calibrating a receiver that puts out Cn²: its analogue output, and a path that was set wrongly in it."""

import glob
from dataclasses import replace
from functools import partial

import numpy as np

from obs.config.history import by_entry
from obs.config.scope import Scope
from obs.data.block import Block
from obs.data.need import Need
from obs.data.provenance import Source
from obs.data.times import TICK
from obs.errors import InputError
from obs.formats.base import InputFile, ReadOptions
from obs.instruments.scintillometer.kipp import logs
from obs.instruments.scintillometer.settings import Scintillometer
from obs.physics.arrays import Array
from obs.steps.context import Context
from obs.steps.engine import Blocks, transform

_FOREVER = 3e9
_IMPLIED_TOLERANCE = 0.06  # in Cn², which is 2 % in the length
_CN2 = ("cn2", "cn2_std", "cn2_min", "cn2_max")


def from_voltage(mean: Array, variance: Array | float, slope: float, intercept: float) -> Array:
    """The mean of 10^(slope · U + intercept) for a normally distributed U.

    The XLAS manual has 1.15 = ln 10 / 2 before the variance, which is right only for a slope of 1.
    """
    with np.errstate(over="ignore"):
        return np.asarray(10 ** (slope * mean + intercept + np.log(10) / 2 * slope**2 * variance))


def configuration_log(scope: Scope[Scintillometer]) -> list[Block]:
    """Read the logs of configuration changes that the site definition names."""
    blocks = []
    for location in scope.settings.configuration_log or ():
        for path in (
            sorted(location.path.parent.glob(location.path.name))
            if glob.has_magic(location.written)
            else [location.path]
        ):
            report = scope.report
            options = ReadOptions(scope.settings, partial(report.damage, path), partial(report.warn, path))
            try:
                found = list(logs.read(InputFile(path), options))
            except (InputError, OSError) as error:
                raise scope.error(
                    "configuration_log", f"{path}: {getattr(error, 'strerror', error)}"
                ) from None
            blocks += [
                block.citing([Source.of(path, "coefficients")])
                for block in found
                if block.product == "configuration"
            ]
    if scope.settings.configuration_log and not sum(map(len, blocks)):
        raise scope.error("configuration_log", "it holds no changes of configuration")
    return blocks


def calibrate_receiver(blocks: Blocks, scope: Scope[Scintillometer]) -> Blocks:
    """Convert the receiver's output to `cn2`, and rescale it to the true path length and aperture."""
    settings, named = scope.settings, configuration_log(scope)
    need = Need(scope.name, "configuration", _FOREVER, 0, nearest=True)
    needs = [need] if settings.constants.voltage and not named else []

    def calibrated(block: Block, context: Context) -> Blocks:
        block = _with_cn2(block, scope)
        if "cn2" not in block or "cn2_rescaling" in block:
            yield block
            return
        changes = context.series(need) if needs else named
        for part, entry in by_entry(
            block.citing(s for log in named for s in log.sources), settings.calibrations
        ):
            length, aperture = (
                np.full(len(part), value)
                if (value := getattr(entry, name, None))
                else _as_set(part, changes, name)
                for name in ("path_length", "aperture")
            )
            # Cn² is proportional to D^(7/3) L^-3.
            ratios = length / (settings.path.length or np.nan), (settings.path.aperture or np.nan) / aperture
            factor = np.nan_to_num(ratios[0], nan=1) ** 3 * np.nan_to_num(ratios[1], nan=1) ** (7 / 3)
            if changes and not named and (np.abs(factor - 1) > 1e-6).any():
                scope.warn(
                    "Cn² is rescaled by a configuration log among the inputs; name it under configuration_log, "
                    "so that it also counts in runs that begin after its entries"
                )
            factor = _by_implied_length(part, factor, scope)
            part = part.assign(
                **{name: part[name] * factor for name in _CN2 if name in part}, cn2_rescaling=factor
            )
            part = _with_logged_settings(part, changes, settings)
            yield part.assign(aperture=aperture) if settings.constants.voltage else part

    def wanted(block: Block) -> bool:
        is_status = settings.process.use_status and block.product == "housekeeping" and "cn2" in block
        return scope.pending()(block) and (block.product == "structure" or is_status)

    return transform(blocks, wanted, calibrated, needs=needs)


def _by_implied_length(block: Block, factor: Array, scope: Scope[Scintillometer]) -> Array:
    """The `factor` for Cn², after a test against the path length that each record implies.

    The receiver computes Cn² = 1.12 σ² D^(7/3) L^-3, and logs both Cn² and σ.
    """
    path = scope.settings.path
    if "log_intensity_deviation" not in block or not path.length:
        scope.has_no_effect("path.rescale", "it needs path.length, and records with UdemodSig")
        return factor
    aperture = path.aperture or scope.settings.constants.aperture
    with np.errstate(all="ignore"):
        expected = 1.12 * block["log_intensity_deviation"] ** 2 * aperture ** (7 / 3) / path.length**3
        ratio = expected / (block["cn2"] * factor)
    is_known = (ratio > 0) & (ratio < np.inf)
    is_off = is_known & (np.abs(ratio - 1) > _IMPLIED_TOLERANCE)
    if path.rescale:
        return np.where(is_off, factor * ratio, factor)
    if np.count_nonzero(is_off) > np.count_nonzero(is_known) / 2:
        implied = float(f"{path.length * np.cbrt(np.median(ratio[is_off])):.3g}")
        scope.warn(
            f"the records imply that the receiver is set to a path of {implied:g} m, not {path.length:g} m, "
            "or to another aperture; if the site file is right, set path.rescale to mend Cn²"
        )
    return factor


def _with_logged_settings(block: Block, changes: list[Block], settings: Scintillometer) -> Block:
    """With the log interval of each record, and with the parts of the path that the site file leaves open."""
    has_heights = settings.path.receiver.height or any(each.receiver_height for each in settings.changes)
    names = ["log_interval", *["path_length"] * (not settings.path.length)]
    names += [] if has_heights else ["path_height", "displacement_height"]
    return block.assign(**{name: _as_set(block, changes, name) for name in names if changes})


def _as_set(block: Block, changes: list[Block], name: str) -> Array:
    """The value of the setting `name` that the receiver had at each record; NaN if it is unknown.

    It is the last one logged in `changes` or, with no log, the one that the record itself states.
    """
    if not changes:
        return (
            np.where(block[name] > 0, block[name], np.nan) if name in block else np.full(len(block), np.nan)
        )
    time, values = (np.concatenate([log[column] for log in changes]) for column in ("time", name))
    order = np.argsort(time, kind="stable")
    values = np.r_[np.nan, np.where(values > 0, values, np.nan)[order]]
    return np.asarray(values[np.searchsorted(time[order], block.time - TICK, "right")])


def _with_cn2(block: Block, scope: Scope[Scintillometer]) -> Block:
    block = replace(block, product="structure")
    if "cn2" in block:
        return block
    if "scaled_cn2" in block:
        scaled = [name for name in _CN2 if f"scaled_{name}" in block]
        return block.assign(**{n: 1e-15 * block[f"scaled_{n}"] for n in scaled}).drop(
            *(f"scaled_{n}" for n in scaled)
        )
    if "cn2_voltage" not in block:
        return block
    if not (line := scope.settings.constants.voltage):
        raise scope.error("model", "cn2_voltage is the analogue output of the Kipp & Zonen models only")
    variance = (
        block["cn2_voltage_std"] ** 2 if "cn2_voltage_std" in block else block.get("cn2_voltage_variance")
    )
    if variance is None:
        scope.warn("without cn2_voltage_std, Cn² from an averaged voltage is too low")
    return block.assign(cn2=from_voltage(block["cn2_voltage"], 0 if variance is None else variance, *line))
