"""What is said to an instrument on a serial line, and when: its measurement plan, its settings and its log."""

import json
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from obs.config.scope import Scope
from obs.data.report import log
from obs.data.times import duration, now
from obs.declarations import Dialogue
from obs.formats.journal import FETCHED, FETCHING, SETTINGS
from obs.live.record_numbers import RecordNumbers
from obs.registry import product_named
from obs.schedule.program import Program
from obs.schedule.timeline import DAY, expand, seconds_of

_TRY_AGAIN_SECONDS = 600
_READ_AGAIN_SECONDS = 3600
_NEVER = float("inf")


def planned_settings(
    program: Program, dialogue: Dialogue, start: np.datetime64
) -> Iterator[tuple[float, Mapping[str, int]]]:
    """The settings that the plan asks for, each with the time (s since 1970) until which they hold."""
    definitions = dict(program.measurement.sequence())
    own = {name: dialogue.settings_for(each) for name, each in definitions.items()}
    # What one definition or a pause changes must not linger in a definition that leaves it open.
    changed = {key for settings in own.values() for key in settings}
    if any(d.awake or d.duration or d.until or d.start.model_fields_set for d in definitions.values()):
        changed |= dialogue.resting.keys()
    defaults = {key: value for key, value in dialogue.defaults.items() if key in changed}
    for activity in expand(program, start, start + duration(36500 * DAY)):
        yield (
            activity.end,
            {**defaults, **own[activity.definition]} if activity.is_measuring else dialogue.resting,
        )
    yield _NEVER, dialogue.resting


@dataclass
class Link:
    """One connection, as a dialogue sees it."""

    # Sends a command, and returns what came up to the end of the answer (a pattern), or None if that did not come.
    ask: Callable[[bytes, bytes], bytes | None]
    note: Callable[[bytes], None]
    is_ending: Callable[[], bool]


class Commander:
    """Decides what is due. The plan starts when it is made, and runs on through lost connections."""

    def __init__(self, scope: Scope[Any], dialogue: Dialogue) -> None:
        self.scope, self.dialogue, self.line = scope, dialogue, scope.settings.source.serial
        self._plan = planned_settings(Program.of(scope), dialogue, now())
        self._until, self._wanted = next(self._plan)
        self._said: list[str] = []
        self.connected()

    def connected(self) -> None:
        """Begin anew, since the instrument may have lost its power meanwhile."""
        self._set_up_at = self._read_at = self._fetch_at = 0.0  # on the monotonic clock

    @property
    def is_resting(self) -> bool:
        """Whether the plan has stopped the instrument."""
        return self._wanted == self.dialogue.resting

    def act(self, link: Link, numbers: RecordNumbers) -> None:
        """Do whatever is due."""
        self._follow_plan(link)
        needs_log = self.line.fetch_log and (numbers.has_gap or numbers.is_fetching)
        fetches = needs_log and time.monotonic() >= self._fetch_at
        if fetches or time.monotonic() >= self._read_at:
            self._read_settings(link)
        if fetches and not link.is_ending():
            self._fetch(link, numbers)

    def _follow_plan(self, link: Link) -> None:
        before = self._wanted
        while seconds_of(now()) >= self._until:
            self._until, self._wanted = next(self._plan)
        if self._wanted == before and time.monotonic() < self._set_up_at:
            return
        problems = self.dialogue.set_up(link.ask, self._wanted)
        self._set_up_at = time.monotonic() + _TRY_AGAIN_SECONDS if problems else _NEVER
        # Recording goes on in any case. Only what the definition asked for counts in the exit code.
        report = self.scope.report
        for problem in () if link.is_ending() else problems:
            (report.damage if len(self._wanted) > 1 else report.warn)(self.line.port, problem)

    def _read_settings(self, link: Link) -> None:
        self._read_at = time.monotonic() + _READ_AGAIN_SECONDS
        found = self.dialogue.ask_settings(link.ask, self.scope.settings)
        if not found or link.is_ending():
            return
        link.note(SETTINGS + json.dumps(found).encode())
        block = self.dialogue.read_settings(now(), found)
        signs = product_named(block.product, self.scope.settings.model).health
        differences = dict(signs.differences(block, self.scope)) if signs.differences else {}
        for subject, message in differences.items():
            if subject not in self._said:
                self.scope.report.warn(self.line.port, message)
        self._said = list(differences)

    def _fetch(self, link: Link, numbers: RecordNumbers) -> None:
        log.info("%s: records are missing, so the instrument's log is fetched", self.line.port)
        was_interrupted = numbers.is_fetching
        link.note(FETCHING)
        for is_complete in self.dialogue.fetch_log(link.ask, self.scope.settings, was_interrupted):
            if is_complete:
                link.note(FETCHED)
                return
            self._follow_plan(link)  # a long log must not hold up the plan
        self._fetch_at = time.monotonic() + _TRY_AGAIN_SECONDS
        if not link.is_ending():
            self.scope.report.warn(
                self.line.port, "records are missing, and the log could not be fetched; trying again later"
            )
