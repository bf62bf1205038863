"""The two failures that reach a user as one message, without a traceback."""

import traceback


class InputError(ValueError):
    """Bad input (exit status 2). The message names the cause and the fix."""


class RunError(RuntimeError):
    """A run that started and failed (exit status 1). The message says when and why."""


def name_of(error: BaseException) -> str:
    """Return an exception that nobody foresaw in one line, with where it was raised."""
    text = f"{type(error).__name__}: {' '.join(str(error).split())}".removesuffix(": ")
    frames = [each for each in traceback.extract_tb(error.__traceback__) if each.line]
    return text + (f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else "")
