"""The `obs` command: the table of subcommands, messages, and exit codes."""

import errno
import gc
import inspect
import io
import logging
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from obs.cli.plain_help import PlainCommand
from obs.errors import ObsError, UsageError
from obs.version import VERSION

# Each is a module of this package with a function `command`, in the order of `obs --help`.
COMMANDS = (
    "acquire",
    "calibrate",
    "process",
    "retrieve",
    "convert",
    "concat",
    "select",
    "average",
    "compare",
    "info",
    "plot",
    "view",
    "init",
    "check",
    "plan",
    "simulate",
    "train",
    "run",
    "demo",
)

_CHECK_UNKNOWN = 3
_log = logging.getLogger("obs")


def _verbosity(
    verbose: Annotated[
        int,
        typer.Option(
            "--verbose", "-v", count=True, show_default=False, help="Print more messages; -vv prints all."
        ),
    ] = 0,
    quiet: Annotated[
        int, typer.Option("--quiet", "-q", count=True, show_default=False, help="Print errors only.")
    ] = 0,
) -> None:
    _log.setLevel(min(max(_log.level + 10 * (quiet - verbose), logging.DEBUG), logging.ERROR))


def _root(
    version: Annotated[
        bool, typer.Option("--version", is_eager=True, help="Show the version and exit.")
    ] = False,
) -> int:
    """Ground-based atmospheric instruments, from raw bytes to published products.

    \b
    obs acquire -c site.yaml | obs calibrate | obs process | obs retrieve -o l2.nc

    Exit codes: 0 done, 1 failed or no data, 2 wrong command line or definition, 3 done but damaged input
    was passed over.
    """
    if version:
        print(f"obs {VERSION}")
        raise typer.Exit
    return 0


def _is_closed_pipe(error: OSError) -> bool:
    """Whether the reader has had enough, as with `| head`. Windows calls that an invalid argument."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return on_windows or isinstance(error, BrokenPipeError)


def _with_shared_flags(command: Callable[..., int]) -> Callable[..., int]:
    """`command` as typer needs it: groups of flags spelt out, and `-v` and `-q` added."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)}
    flags = [p for name, p in own.items() if name not in groups]
    for holder in (*groups.values(), _verbosity):
        flags += inspect.signature(holder).parameters.values()

    def run(**values: Any) -> int:
        _verbosity(values.pop("verbose"), values.pop("quiet"))
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        has_succeeded = False
        try:
            code, has_succeeded = command(**values), True
            return code
        except OSError as error:
            if not _is_closed_pipe(error):
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        finally:
            if receipts := sys.modules.get(
                "obs.data.receipts"
            ):  # only a command that reads data has loaded it
                receipts.release_claims(has_succeeded)

    run.__doc__ = command.__doc__
    run.__annotations__ = {p.name: p.annotation for p in flags}
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flags])  # type: ignore[attr-defined]
    return run


def application(only: str = "") -> typer.Typer:
    """The whole command line or, to start sooner, `only` one of its commands."""
    app = typer.Typer(
        name="obs",
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback(invoke_without_command=True)(_with_shared_flags(_root))
    for name in [only] if only in COMMANDS else COMMANDS:
        app.command(name, cls=PlainCommand)(_with_shared_flags(import_module(f"obs.cli.{name}").command))
    return app


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno == logging.WARNING else ""
        # Names and text from files must not be able to steer the terminal.
        lines = (
            "".join(c if c.isprintable() else "?" for c in line) for line in self.format(record).split("\n")
        )
        with suppress(OSError):
            sys.stderr.write("".join(f"obs: {kind}{line}\n" for line in lines))


def run(arguments: list[str]) -> int:
    """Run one command line, and return its exit code."""
    _log.handlers, _log.propagate = [_Messages()], False
    _log.setLevel(logging.WARNING)
    try:
        return int(
            application("".join(arguments[:1]))(arguments, prog_name="obs", standalone_mode=False) or 0
        )
    except typer.TyperException as error:
        error.show()  # type: ignore[attr-defined]
        code = UsageError.exit_code
    except (typer.Abort, KeyboardInterrupt):
        return 128 + signal.SIGINT
    except ObsError as error:
        _log.error("%s", error)
        code = error.exit_code
    except OSError as error:
        _log.error("%s%s", f"{error.filename}: " if error.filename else "", error.strerror or error)
        code = 1
    except Exception as error:
        _log.debug("where it happened:", exc_info=True)
        _log.error(
            "internal error (%s: %s); please report it with the output of -vv", type(error).__name__, error
        )
        code = 1
    return _CHECK_UNKNOWN if next((word for word in arguments if word[:1] != "-"), "") == "check" else code


def _stop(number: int, _: object) -> NoReturn:
    raise SystemExit(128 + number)  # unwinds, so that unfinished files are removed


def main() -> NoReturn:
    """The entry point."""
    # Matrices here are small, and parallel work is done by processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage; looking for it took a tenth of a short command's time.
    gc.set_threshold(100_000, 20, 20)
    # Once it has freed so much in one piece, glibc keeps the memory of each block for the next.
    bytes(24 << 20)
    signal.signal(signal.SIGTERM, _stop)
    if isinstance(getattr(sys.stdout, "buffer", None), io.RawIOBase):
        # So it is under PYTHONUNBUFFERED, and a write that Ctrl-Z interrupts would lose its rest.
        sys.stdout = open(sys.stdout.fileno(), "w", buffering=1, closefd=False)  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file or pipe gets UTF-8, whatever the code page
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    code = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError as error:
        if not _is_closed_pipe(error) and not code:
            _log.error("standard output: %s", error.strerror)
            code = 1
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # nor is there any need to search on the way out
    sys.exit(code)
