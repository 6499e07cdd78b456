"""What flag 0 promises, for every declared product: a bad input never shows in a value that is called good."""

from functools import cache

import numpy as np
import pytest

import obs
from obs import registry
from obs.data.block import by_layout
from obs.data.flags import along, flag_variable, flags_on
from obs.data.variables import OWN_FLAG, variable_table
from tests.support import ROOT

SITE = ROOT / "site-configs/demo/site.yaml"
START, END = np.datetime64("2024-06-21T09:00"), np.datetime64("2024-06-21T12:00")
BAD_FROM, BAD_UNTIL = np.datetime64("2024-06-21T09:47"), np.datetime64("2024-06-21T11:23")
# Windows that lie wholly among the bad records end here.
DEEP_FROM, DEEP_UNTIL = np.datetime64("2024-06-21T10:30"), np.datetime64("2024-06-21T11:00")
# These tell how much input there was, so they have to change with it.
BOOKKEEPING = ("availability", "availability_below", "coverage", "lwp_offset_age", "valid_fraction")

INPUTS = {
    "hatpro": {
        "tb": ["tb"],
        "tb_scan": ["tb"],
        "infrared": ["irt"],
        "weather": ["air_temperature", "air_pressure", "relative_humidity"],
    },
    "lidar": {"rays": ["radial_velocity", "intensity"]},
    "xlas": {"structure": ["cn2", "air_temperature", "air_pressure", "wind_speed"]},
    "mwsc": {"variance": ["optical_variance", "microwave_variance", "relative_humidity"]},
    "sls": {"variance": ["log_amplitude_variance_x", "air_temperature"]},
}


@cache
def recorded(instrument):
    return list(obs.calibrate(config=SITE, instrument=instrument, start=START, end=END))


def retrieved(blocks, instrument):
    """All the products that the instrument's family declares and that need no further settings."""
    family = registry.family_of(blocks[0].model)
    names = [name for name, product in registry.retrievable(family).items() if not product.is_intermediate]
    names = [name for name in names if name not in NEED_MORE]
    made = obs.retrieve(
        blocks, config=SITE, instrument=instrument, products=names, overrides=OVERRIDES.get(instrument, {})
    )
    return [obs.join(parts) for parts in by_layout(made)]


# They need a second lidar, orbits, logs or coefficients that the demo site lacks.
NEED_MORE = ("dual_doppler", "satellite", "calibration_drift", "mean_radiating_temperature", "humidity_scan")
OVERRIDES = {name: {"path.bearing": 90, "surface.roughness_length": 0.1} for name in ("xlas", "mwsc", "sls")}


@cache
def clean(instrument):
    return retrieved(recorded(instrument), instrument)


def spoilt(block, product, name, how):
    if block.product != product or name not in block:
        return block
    declared = registry.product_of(block)
    is_bad = (block.time >= BAD_FROM) & (block.time < BAD_UNTIL)
    values, mask = block[name], along(is_bad, block[name].ndim)
    if how == "flagged":  # a plausible value, which only its flag gives away
        bits = block["quality_flag"] if "quality_flag" in block else np.zeros(len(block), np.int32)
        dims = block.variables["quality_flag"].dims if "quality_flag" in block else ("time",)
        bits = bits | along(is_bad, bits.ndim) * np.int32(declared.meanings["REJECTED"])
        block = block.assign(quality_flag=flag_variable(declared.meanings, dims, bits))
        return block.assign(**{name: np.where(mask, values * 1.01, values).astype(values.dtype)})
    limits = (declared.variables.get(name) or variable_table()[name]).limits
    wrong = 1.5 * limits[1] if how == "impossible" and limits else np.nan
    return block.assign(**{name: np.where(mask, wrong, values).astype(values.dtype)})


def good_values(block):
    """By name: each measured variable, and which of its values are called good."""
    for name, variable in block.variables.items():
        if variable.in_time and variable.data.dtype.kind == "f" and name not in BOOKKEEPING:
            flags = flags_on(block, name)
            if flags is None and "quality_flag" in block:
                continue  # a pointing or the like, beside flags for each height
            is_good = np.broadcast_to(True if flags is None else flags == 0, variable.data.shape)
            subject = name.removesuffix("_error").removesuffix("_std")
            if subject + OWN_FLAG in block:
                is_good = is_good & (block[subject + OWN_FLAG] == 0)
            yield name, variable.data, is_good


def changed_but_good(results, references, start, end, must_be_good_in_both=False):
    faults = []
    for block in results:
        for reference in (each for each in references if each.layout == block.layout):
            _, mine, theirs = np.intersect1d(block.time, reference.time, return_indices=True)
            inside = (block.time[mine] >= start) & (block.time[mine] <= end)
            others = {name: rest for name, *rest in good_values(reference.take(theirs[inside]))}
            for name, values, is_good in good_values(block.take(mine[inside])):
                expected, was_good = others[name]
                differs = ~np.isclose(values, expected, rtol=1e-6, atol=0, equal_nan=True)
                if (differs & is_good & (was_good | (not must_be_good_in_both))).any():
                    faults.append(f"{block.product}.{name}")
    return faults


CASES = [
    (instrument, product, name)
    for instrument, each in INPUTS.items()
    for product, names in each.items()
    for name in names
]


@pytest.mark.parametrize(("instrument", "product", "name"), CASES)
def test_a_bad_input_changes_no_good_value(instrument, product, name):
    assert any(block.product == product and name in block for block in recorded(instrument))
    results = {
        how: retrieved([spoilt(block, product, name, how) for block in recorded(instrument)], instrument)
        for how in ("missing", "impossible", "flagged")
    }
    for how, result in results.items():
        assert not changed_but_good(result, clean(instrument), DEEP_FROM, DEEP_UNTIL), how
    # A window that holds some good records may stay good, but then the bad ones have no part in it.
    assert not changed_but_good(results["impossible"], results["missing"], START, END, True)


@pytest.mark.parametrize("instrument", INPUTS)
def test_good_input_stays_good_and_nan_always_has_a_reason(instrument):
    faults = []
    for block in clean(instrument):
        declared = registry.product_of(block).variables
        for name, values, is_good in good_values(block):
            if name in declared and declared[name].limits and (np.isnan(values) & is_good).any():
                faults.append(f"{block.product}.{name}")
    assert not faults
    main = {"hatpro": "iwv", "lidar": "wind"}.get(instrument, "flux")
    flags = next(block for block in clean(instrument) if block.product == main)["quality_flag"]
    assert (flags == 0).reshape(len(flags), -1).any(axis=1).mean() > 0.9
