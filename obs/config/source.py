"""Where an instrument's data come from."""

from obs.config.settings import FilePaths, Settings


class SourceSettings(Settings):
    """Where `obs acquire` finds the data."""

    files: FilePaths | None = None
    """Files, directories or patterns with `*` and `{time:...}`."""
