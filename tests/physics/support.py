"""Short ways to write arrays and to compare them."""

import numpy as np

NAN = np.nan


def array(*values):
    return np.array(values, float)


def close(ours, theirs, rtol=1e-9, atol=0.0):
    """Axes of length 1 do not matter, and a NaN equals a NaN."""
    np.testing.assert_allclose(np.squeeze(ours), np.squeeze(theirs), rtol, atol)


def near(ours, theirs, atol=1e-9):
    close(ours, theirs, 0, atol)


def where(mask):
    return np.flatnonzero(mask).tolist()
