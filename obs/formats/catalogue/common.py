"""Formats for data of any instrument."""

from obs.formats.catalogue.entry import Format

FORMATS = (
    Format("obs", "stream", (".obs",), own=True),
    Format("netcdf", "netcdf.own", (".nc", ".nc4", ".cdf"), own=True),
    Format("csv", "csv_table", (".csv",), own=True),
    Format("jsonl", "json_lines", (".jsonl", ".ndjson"), own=True),
)
TABLE = Format("table", "table.mapping", ())
TABLES = (TABLE,)
