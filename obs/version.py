"""The version of the package, recorded in everything it writes."""

VERSION = "0.2.0"
