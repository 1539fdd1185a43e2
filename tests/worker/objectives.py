"""An objective that a test can watch, slow down or break, and two that get stuck."""

import time


def look(numbers):
    """The `objective` fixture replaces this."""


def total(numbers):
    look(numbers)
    return float(sum(numbers))


def spins_on_a_pair_with_13(numbers):
    while 13 in numbers and len(numbers) > 1:
        pass
    return float(sum(numbers))


def sleeps_on_a_pair_with_13(numbers):
    if 13 in numbers and len(numbers) > 1:
        time.sleep(3600)
    return float(sum(numbers))
