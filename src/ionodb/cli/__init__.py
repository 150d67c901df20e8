"""The `ionodb` command. Modules here import the rest of the package late, so that `--help` is quick."""

import contextlib
import ctypes
import gc
import io
import os
import sys

from ionodb.errors import IonodbError, UsageError

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def main() -> None:
    """Exit with 0 if all is done, 1 if some input was refused or the work failed, and 2 for wrong usage."""
    _tune()
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may have letters that the locale lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    from ionodb.cli.app import app_for

    try:
        app_for("".join(sys.argv[1:2]))(prog_name="ionodb")
    except IonodbError as error:
        print(f"ionodb: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        print(f"ionodb: {error.filename or 'system error'}: {error.strerror or error}", file=sys.stderr)
        sys.exit(1)
    except Exception as error:
        cause = getattr(error, "orig", error)
        if not getattr(cause, "sqlstate", None):
            raise
        print(f"ionodb: the database refused a statement: {str(cause).splitlines()[0]}", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()  # Spares the interpreter a last search for garbage among all that was imported.


def _tune() -> None:
    # Work is spread over processes, and the matrices are too small for threads to help.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Importing makes many objects and no garbage.
    gc.set_threshold(400_000)
    # glibc hands each large array back to the system, and the next one then costs a page fault for every 4 kB.
    with contextlib.suppress(OSError, AttributeError, TypeError):
        for option, size in ((_M_TRIM_THRESHOLD, 64 << 20), (_M_MMAP_THRESHOLD, 32 << 20)):
            ctypes.CDLL(None).mallopt(option, size)
