"""The results of checks, and how they are told."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum


class Status(IntEnum):
    """The exit codes of `obs check`."""

    OK = 0
    WARNING = 1
    CRITICAL = 2
    UNKNOWN = 3

    @classmethod
    def of(cls, is_amiss: object, is_grave: object = False) -> "Status":
        """By two limits."""
        return cls.CRITICAL if is_grave else cls.WARNING if is_amiss else cls.OK


@dataclass(frozen=True)
class Finding:
    """The result of one test."""

    status: Status
    test: str
    message: str
    instrument: str = ""

    def __str__(self) -> str:
        return f"{self.status.name}: {self.instrument}{': ' * bool(self.instrument)}{self.message}"


def _gravity(status: Status) -> int:
    """What is known to be critical outweighs what is not known."""
    return (Status.OK, Status.WARNING, Status.UNKNOWN, Status.CRITICAL).index(status)


def worst(findings: Sequence[Finding]) -> Status:
    """The status of the whole."""
    return max((finding.status for finding in findings), key=_gravity, default=Status.UNKNOWN)


def to_text(findings: Sequence[Finding], only_trouble: bool) -> str:
    """The gravest first, since a monitor shows the first line."""
    shown = [finding for finding in findings if finding.status or not only_trouble]
    return "".join(f"{finding}\n" for finding in sorted(shown, key=lambda each: -_gravity(each.status)))


def to_json(findings: Sequence[Finding]) -> str:
    """For scripts."""
    each = [vars(finding) | {"status": finding.status.name.lower()} for finding in findings]
    overall = worst(findings)
    return (
        json.dumps(
            {"version": 1, "status": overall.name.lower(), "code": overall, "findings": each}, indent=2
        )
        + "\n"
    )
