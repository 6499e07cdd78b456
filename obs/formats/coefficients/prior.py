"""The prior of optimal estimation, as a netCDF file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from obs.errors import InputError
from obs.formats.base import InputFile
from obs.formats.netcdf.access import attributes, create, is_netcdf, opened
from obs.formats.netcdf.decoding import floats
from obs.physics.arrays import Array

VERSION = 1
_STATE = "temperature (K) at each height, then ln(absolute humidity / kg m-3) at each, then LWP (kg m-2)"
_VARIABLES = {
    "height": (("height",), "height above the instrument (m)"),
    "mean": (("state",), _STATE),
    "covariance": (("state", "other_state"), "covariance of the state"),
    "cloud_shape": (("layer",), "mean liquid water content per LWP (m-1)"),
    "cloud_covariance": (("layer", "other_layer"), "covariance of single clouds about cloud_shape"),
}


@dataclass(frozen=True, eq=False)
class Prior:
    """The a priori state of the atmosphere for optimal estimation. `_VARIABLES` describes the arrays."""

    height: Array
    mean: Array
    covariance: Array
    cloud_shape: Array
    cloud_covariance: Array


def save(prior: Prior, path: Path, comment: str) -> None:
    """Write the file."""
    with create(path, "NETCDF3_CLASSIC") as dataset:
        dataset.setncatts({"obs_prior_version": np.int32(VERSION), "comment": comment})
        for name, (dims, meaning) in _VARIABLES.items():
            values = getattr(prior, name)
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in dataset.dimensions:
                    dataset.createDimension(dim, size)
            dataset.createVariable(name, "f8", dims).long_name = meaning
            dataset[name][...] = values


def read(file: InputFile) -> Prior:
    """The prior, checked for shape and for being a covariance."""
    version = None
    if is_netcdf(file):
        with opened(file) as dataset:
            version = attributes(dataset).get("obs_prior_version")
            stored = {
                name: floats(dataset[name], dims=_VARIABLES[name][0])
                for name in _VARIABLES
                if name in dataset.variables
            }
    if version != VERSION:
        raise InputError(
            "not a prior; obs train -p prior makes one" if version is None else "it needs a newer obs"
        )
    n = np.size(stored.get("height", ()))
    shapes = [(n,), (2 * n + 1,), (2 * n + 1,) * 2, (n - 1,), (n - 1,) * 2]
    if [each.shape for each in stored.values()] != shapes or not all(
        np.isfinite(v).all() for v in stored.values()
    ):
        raise InputError("the prior is damaged: an array is missing, of the wrong shape or not finite")
    prior = Prior(**stored)
    if (
        not np.allclose(prior.covariance, prior.covariance.T)
        or np.linalg.eigvalsh(prior.covariance)[0] < -1e-6
    ):
        raise InputError("the prior is damaged: its covariance is not symmetric and positive")
    return prior
