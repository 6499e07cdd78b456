"""The table of formats, in a part for each instrument family."""

from obs.formats.catalogue import common, lidar, operations, radiometer, scintillometer

# Where formats share an extension, the first is the one written. Plain tables recognise the most, so come last.
FORMATS = (
    *common.FORMATS,
    *operations.FORMATS,
    *radiometer.FORMATS,
    *lidar.FORMATS,
    *scintillometer.FORMATS,
    *common.TABLES,
)
