"""How long to wait before trying again."""

import math


def backoff_s(earlier_failures: int, first_s: float = 1, longest_s: float = math.inf) -> float:
    """The pause after a failure. It doubles with each failure in a row before that one."""
    return min(first_s * 2.0 ** min(earlier_failures, 60), longest_s)
