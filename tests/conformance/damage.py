"""Ways to damage a file. Each gives up to `count` cases, as a description and the damaged bytes."""

import re
import struct

_HEADER_BYTES = 400
_ABSURD_WORDS = (2**31 - 1, -1, -(2**31), 0, 50_000_000, 1999)
_ABSURD_NUMBERS = (b"0", b"-1", b"9999", b"2147483648", b"9" * 30, b"1e300", b"1e999", b"nan")


def is_text(content):
    return b"\0" not in content


def _some(cases, random, count):
    return random.sample(cases, min(count, len(cases)))


def _put(content, start, end, new):
    return f"bytes {start} to {end} are {new!r}", content[:start] + new + content[end:]


def cuts(content, random, count):
    """Half of them near the end, where there are records to keep."""
    places = range(1, len(content))
    for size in sorted({*_some(places, random, count // 2), *_some(places[-count:], random, count // 2)}):
        yield f"cut to {size} bytes", content[:size]


def flips(content, random, count):
    """Half of them in the header."""
    for case in range(count):
        place = random.randrange(len(content) if case % 2 else min(len(content), _HEADER_BYTES))
        mask = random.choice((1 << random.randrange(8), random.randrange(1, 256)))
        yield _put(content, place, place + 1, bytes([content[place] ^ mask]))


def blots(content, random, count):
    """A digit of a text is lost to noise, which unlike another digit can be noticed, except in a name (`Cn2`)."""
    places = [digit.start() for digit in re.finditer(rb"(?<![A-Za-z]{2})\d", content)]
    for place in _some(places, random, count):
        yield _put(content, place, place + 1, random.choice((b"\xff", b"\0", b"~", b"_")))


def absurd_counts(content, random, count):
    """In place of any number of the header."""
    if is_text(content):
        numbers = [number.span() for number in re.finditer(rb"[\d.]*\d", content[: 3 * _HEADER_BYTES])]
        cases = [(*span, new) for span in numbers for new in _ABSURD_NUMBERS]
    else:
        form = ">i" if content.startswith(b"CDF") else "<i"
        places = range(0, min(len(content) - 3, _HEADER_BYTES), 4)
        cases = [(place, place + 4, struct.pack(form, new)) for place in places for new in _ABSURD_WORDS]
    # Counts mostly come first.
    for case in _some(cases[:48], random, count // 2) + _some(cases[48:], random, count // 2):
        yield _put(content, *case)


def splices(content, random, count):
    """A stretch is lost, written twice, or zeros, as after a power cut."""
    for _ in range(count):
        start = random.randrange(len(content))
        part = content[start : start + random.choice((1, 3, 16, 200))]
        yield _put(content, start, start + len(part), random.choice((b"", part * 2, bytes(len(part)))))
