"""The errors a user can meet, each with its exit code."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches


class ObsError(Exception):
    """The command failed. The message is for the user."""

    exit_code = 1


class UsageError(ObsError):
    """The command line or a definition is wrong."""

    exit_code = 2


class NoDataError(ObsError):
    """Nothing that was asked for was found."""


class InputError(ObsError):
    """An input cannot be read any further. Readers give the cause; their caller adds the file's name."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the likeliest choices, or else all of them."""
    known = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower(), known, n=3):
        likeness = {each: SequenceMatcher(None, each, word.lower()).ratio() for each in close}
        best = sorted(each for each in close if likeness[each] == likeness[close[0]])
        return f"did you mean {' or '.join(repr(known[each]) for each in best)}?"
    return f"choose from {', '.join(known.values())}" if known else "there is nothing to choose from"
