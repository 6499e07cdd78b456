"""`obs check --state`: what is new since the last check."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

from obs.monitoring.findings import Finding, Status

STATE_KIND = "checks"
# While one of these fails, the instrument's other tests are not made, which is no recovery.
_BLINDING = ("definition", "data", "missing")


def changes(findings: Sequence[Finding], before: Mapping[str, int]) -> tuple[list[Finding], dict[str, int]]:
    """The findings whose status has changed, and the statuses of all present trouble, for the next call."""
    by_key = {_key(each): each for each in sorted(findings, key=lambda each: each.status)}
    troubles = {key: int(each.status) for key, each in by_key.items() if each.status}
    news = [each for each in findings if each.status and before.get(_key(each)) != troubles[_key(each)]]
    blind = {each.instrument for each in findings if each.status and each.test in _BLINDING}
    for key in sorted(before.keys() - troubles.keys()):
        instrument, test, subject = json.loads(key)
        if key in by_key:
            news.append(replace(by_key[key], message=f"recovered: {by_key[key].message}"))
        elif blind & {instrument, ""} and test not in _BLINDING:
            troubles[key] = before[key]
        else:
            what = "data are there again" if test == "missing" else f"{test} {subject}".strip()
            news.append(Finding(Status.OK, test, f"recovered: {what}", instrument, subject))
    return news, troubles


def _key(finding: Finding) -> str:
    return json.dumps([finding.instrument, finding.test, finding.subject])
