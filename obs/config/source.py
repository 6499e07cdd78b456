"""Where an instrument's data come from."""

from typing import Literal, Self

from pydantic import Field, model_validator

from obs.config.settings import Duration, FilePath, FilePaths, Settings, mistake
from obs.config.simulation import Simulation


class SerialLine(Settings):
    """A serial port, or a terminal server."""

    port: str
    """A device (`/dev/ttyUSB0`, `COM3`) or an address (`socket://host:4001`, `rfc2217://host:4001`)."""
    baud: int = Field(19200, ge=50, le=4_000_000)
    """The speed of the line, in bits per second."""
    data_bits: int = Field(8, ge=5, le=8)
    """The number of data bits in each character."""
    parity: Literal["none", "even", "odd", "mark", "space"] = "none"
    """The parity bit."""
    stop_bits: float = Field(1, ge=1, le=2, multiple_of=0.5)
    """The number of stop bits: 1, 1.5 or 2."""
    timeout: Duration = 2
    """How long the instrument may take to answer a command."""
    silence: Duration = 3600
    """If no byte arrives for this long, the port is closed and opened again."""
    clock: Literal["instrument", "computer"] = "instrument"
    """Whose clock gives the times of the records. It can be changed later, since the journal has both."""
    fetch_log: bool = True
    """Whether to fetch the instrument's log after a gap in its record numbers. The receiver sends each record
    of its log only once, so turn this off if another program is to fetch it.
    """

    @model_validator(mode="after")
    def _only_lines(self) -> Self:
        # pyserial's other schemes import modules or write files by name, which a definition may not do.
        if "://" in self.port and not self.port.lower().startswith(("socket://", "rfc2217://", "loop://")):
            raise mistake("an address begins with socket:// or rfc2217://", "port")
        return self


class SourceSettings(Settings):
    """Where `obs acquire` finds the data: one of `files`, `serial` and `simulate`."""

    files: FilePaths | None = None
    """Files, directories or patterns with `*` and `{time:...}`."""
    serial: SerialLine | None = None
    """The serial port or terminal server that the instrument is connected to."""
    simulate: Simulation | None = None
    """A simulated instrument; `{}` takes the defaults."""
    journal: FilePath | None = None
    """The directory for the raw bytes of a serial line. Default: `journal/<instrument>` beside the definition."""
    state: FilePath | None = None
    """The file that remembers what has been delivered. With it, each `obs acquire` delivers only what is new."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(kinds := [kind for kind in ("files", "serial", "simulate") if getattr(self, kind)]) != 1:
            raise mistake("give exactly one of files, serial and simulate", *kinds[1:2])
        return self
