"""Units that netCDF files spell out in words."""

import pytest

from obs.formats.netcdf.units import unit_conversion


@pytest.mark.parametrize(
    ("stated", "to", "scale"),
    [
        ("meters_per_second", "m s-1", 1),  # as Py-ART writes it
        ("meters per second", "m s-1", 1),
        ("Metres per Second", "m s-1", 1),
        ("meter second-1", "m s-1", 1),
        ("meters/sec", "m s-1", 1),
        ("kilometers", "m", 1000),
        ("meter", "m", 1),
        ("per meter per steradian", "m-1 sr-1", 1),
    ],
)
def test_units_in_words(stated, to, scale):
    assert unit_conversion(stated, to) == (scale, 0)


def test_words_for_another_quantity_are_refused():
    with pytest.raises(ValueError, match="meters_per_second"):
        unit_conversion("meters_per_second", "m")
