"""No public name of a release goes away. `make generated` adds new ones to the list."""

from obs.errors import InputError, ObsError, UsageError
from tools.generate import PROMISED, schemas
from tools.interface import interface


def test_every_promised_name_is_there():
    promised = set(PROMISED.read_text("utf-8").splitlines())
    assert len(promised) > 1000
    assert not promised - interface(schemas())


def test_errors_keep_their_kinds_and_exit_codes():
    assert issubclass(UsageError, ObsError) and issubclass(InputError, ObsError)
    assert (ObsError.exit_code, InputError.exit_code, UsageError.exit_code) == (1, 1, 2)
