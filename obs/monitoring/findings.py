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
    subject: str = ""  # tells apart the findings of one test, such as a product or a flag
    value: float | None = None  # what was measured, in the units of its limit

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


def to_prometheus(findings: Sequence[Finding], seconds: float) -> str:
    """The findings in Prometheus's text format. `seconds` is the time of the check, since 1970."""
    # A series may stand only once, so the most severe of its findings is taken.
    series = {_labels(each): each for each in sorted(findings, key=lambda each: _severity(each.status))}
    codes = "0 fine, 1 warning, 2 critical, 3 unknown."
    metrics: list[tuple[str, str, dict[str, float]]] = [
        ("overall_status", f"The worst result: {codes}", {"": worst(findings)}),
        ("status", f"The result of each test: {codes}", {key: each.status for key, each in series.items()}),
        (
            "value",
            "What a test has measured, in the units of its limit.",
            {key: each.value for key, each in series.items() if each.value is not None},
        ),
        ("timestamp_seconds", "When the check was made.", {"": round(seconds)}),
    ]
    lines = []
    for name, meaning, samples in metrics:
        lines += [f"# HELP obs_check_{name} {meaning}", f"# TYPE obs_check_{name} gauge"]
        lines += [
            f"obs_check_{name}{labels} {float(value):.12g}" for labels, value in sorted(samples.items())
        ]
    return "\n".join(lines) + "\n"


def _labels(finding: Finding) -> str:
    escapes = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
    pairs = (
        f'{name}="{getattr(finding, name).translate(escapes)}"' for name in ("instrument", "test", "subject")
    )
    return "{" + ",".join(pairs) + "}"
