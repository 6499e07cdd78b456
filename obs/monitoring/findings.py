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
    def of(cls, is_warning: object, is_critical: object = False) -> "Status":
        """The status that follows from whether the warning limit and the critical limit are exceeded."""
        return cls.CRITICAL if is_critical else cls.WARNING if is_warning else cls.OK


@dataclass(frozen=True)
class Finding:
    """The result of one test."""

    status: Status
    test: str
    message: str
    instrument: str = ""

    def __str__(self) -> str:
        return f"{self.status.name}: {self.instrument}{': ' * bool(self.instrument)}{self.message}"


def _severity(status: Status) -> int:
    """The rank of a status for sorting. Critical ranks above unknown."""
    return (Status.OK, Status.WARNING, Status.UNKNOWN, Status.CRITICAL).index(status)


def worst(findings: Sequence[Finding]) -> Status:
    """The most severe status among the findings."""
    return max((finding.status for finding in findings), key=_severity, default=Status.UNKNOWN)


def to_text(findings: Sequence[Finding], only_trouble: bool) -> str:
    """The findings as text, the most severe first, since a monitoring system shows the first line."""
    shown = [finding for finding in findings if finding.status or not only_trouble]
    return "".join(f"{finding}\n" for finding in sorted(shown, key=lambda each: -_severity(each.status)))


def to_json(findings: Sequence[Finding]) -> str:
    """The findings as JSON, for scripts."""
    each = [vars(finding) | {"status": finding.status.name.lower()} for finding in findings]
    overall = worst(findings)
    return (
        json.dumps(
            {"version": 1, "status": overall.name.lower(), "code": overall, "findings": each}, indent=2
        )
        + "\n"
    )
