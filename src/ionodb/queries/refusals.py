"""Why the database has refused a value that a user gave."""

import psycopg


def refusal(error: BaseException) -> str | None:
    """What to tell the user, if a statement failed for one of its values."""
    cause = getattr(error, "orig", None)
    if isinstance(cause, psycopg.errors.InvalidParameterValue):
        return str(cause.diag.message_primary)
    return "a value is out of range" if isinstance(cause, psycopg.DataError) else None
