"""The account of damaged input, which decides between exit codes 0 and 3."""

import logging
from dataclasses import dataclass, field

from obs.errors import ObsError

log = logging.getLogger("obs")


@dataclass
class Report:
    """Counts the damaged input that was skipped or, if `strict`, stops at the first damage."""

    strict: bool = False
    silent: bool = False
    damaged: int = 0
    # The blocks keep the order of their files, so the next command of a pipe has to sort them.
    unordered: bool = False
    # Only what is new was asked for, so it is no failure if there is nothing.
    may_be_empty: bool = False
    # The receipts that a stream on standard output hands on to the next command of the pipe.
    receipts: list[str] = field(default_factory=list)

    def damage(self, source: object, message: str) -> None:
        """Note damage in `source`. The message says where it is and how much was lost."""
        if self.strict:
            raise ObsError(f"{source}: {message} (stopped by --strict)")
        self.damaged += 1
        if not self.silent:
            log.error("%s: %s", source, message)

    def warn(self, source: object, message: str) -> None:
        """Note something odd in `source` that lost nothing."""
        if not self.silent:
            log.warning("%s: %s", source, message)

    @property
    def exit_code(self) -> int:
        """The exit code of a command that came to its end."""
        return 3 if self.damaged else 0
