"""The `ionodb` command. Modules here import the rest of the package late, so that `--help` is quick."""

import gc
import os
import sys

from ionodb.errors import IonodbError, UsageError


def main() -> None:
    """Exit with 0 if all is done, 1 if some input was refused or the work failed, and 2 for wrong usage."""
    # Work is spread over processes, and the matrices are too small for threads to help.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Importing makes many objects and no garbage, and looking for it costs a fifth of a second.
    gc.set_threshold(100_000)
    from ionodb.cli.app import app

    try:
        app(prog_name="ionodb")
    except IonodbError as error:
        print(f"ionodb: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        print(f"ionodb: {error.filename or 'system error'}: {error.strerror or error}", file=sys.stderr)
        sys.exit(1)
