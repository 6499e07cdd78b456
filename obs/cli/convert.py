"""`obs convert`."""

from obs.cli.options import InputFlags, OutputFlags


def command(reading: InputFlags, writing: OutputFlags) -> int:
    """Change the format and nothing else.

    Records keep the order that they have in their files; obs concat sorts them.

    \b
    obs convert 230406.MET --to csv | head
    """
    from obs.pipeline import verbs

    request = reading.request()
    return writing.deliver(verbs.read(request, "file"), request)
