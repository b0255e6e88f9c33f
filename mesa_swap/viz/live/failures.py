"""Reporting an error: in one line for the page, and in full for the terminal."""

import sys
import traceback
from pathlib import Path

from mesa_swap.inspection.origins import FOREIGN, USERS, origin_of, package_of

# What the checks of input raise. Their messages are written to stand alone.
_REFUSALS = (ValueError, TypeError)


def report_failure(error: BaseException) -> str:
    """Print the traceback in the terminal, and return the text for the page."""
    traceback.print_exception(error)
    return _explain(error)


def report_refusal(error: BaseException) -> str:
    """Like `report_failure`, but print no traceback if our own checks merely refused a value."""
    if isinstance(error, _REFUSALS) and not _locate(error):
        return _explain(error)
    return report_failure(error)


def _explain(error: BaseException) -> str:
    """The message, the file and line in the user's code, and any notes. It has no full stop."""
    text = str(error).rstrip(".")
    location = _locate(error)
    if location:
        text = f"{type(error).__name__}: {text} ({location})"
    elif not isinstance(error, _REFUSALS):
        text = f"{type(error).__name__}: {text}"
    notes = getattr(error, "__notes__", [])
    return ". ".join([text, *notes])


def _locate(error: BaseException) -> str:
    """The innermost line of the user's code that led to this error, or "" if there is none.

    Failing that it is the outermost line of another installed package, which may hold the rules.
    """
    in_users_code = []
    in_other_packages = []
    for link in _chain_of(error):
        for frame, line in traceback.walk_tb(link.__traceback__):
            code = frame.f_code
            location = f"{Path(code.co_filename).name}, line {line}, in {code.co_qualname}"
            origin = origin_of(frame.f_globals)
            is_generated = code.co_filename == "<string>"  # such as a dataclass's `__init__`
            if origin == USERS and not is_generated:
                in_users_code.append(location)
            elif origin == FOREIGN and package_of(frame.f_globals) not in sys.stdlib_module_names:
                in_other_packages.append(location)
    if in_users_code:
        return in_users_code[-1]
    if in_other_packages:
        return in_other_packages[0]
    return ""


def _chain_of(error: BaseException) -> list[BaseException]:
    """The error and those behind it. Mesa, for one, raises its own in place of a reporter's."""
    chain: list[BaseException] = []
    link: BaseException | None = error
    while link is not None and link not in chain:
        chain.append(link)
        link = link.__cause__ or link.__context__
    return chain
