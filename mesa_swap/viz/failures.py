"""Telling of an error: in one line for the page, and in full for the terminal."""

import sys
import traceback
from pathlib import Path

from mesa_swap.inspection.origins import FOREIGN, USERS, origin_of, package_of


def report_failure(error: BaseException) -> str:
    """Print the traceback in the terminal, and return the text for the page."""
    traceback.print_exception(error)
    return _explain(error)


def report_refusal(error: BaseException) -> str:
    """The same, but without a traceback if our own checks merely refused a value."""
    if isinstance(error, ValueError | TypeError) and not _place_of(error):
        return _explain(error)
    return report_failure(error)


def _explain(error: BaseException) -> str:
    """The message, the file and line in the user's code, and any notes. It has no full stop."""
    text, place = str(error).rstrip("."), _place_of(error)
    if place or not isinstance(error, ValueError | TypeError):
        text = f"{type(error).__name__}: {text}"
    if place:
        text += f" ({place})"
    return ". ".join([text, *getattr(error, "__notes__", [])])


def _place_of(error: BaseException) -> str:
    """The innermost line of the user's code that led to this error, or "" if there is none.

    Failing that it is the outermost line of another installed package, which may hold the rules.
    """
    own, installed = [], []
    for link in _chain(error):
        for frame, line in traceback.walk_tb(link.__traceback__):
            code, origin = frame.f_code, origin_of(frame.f_globals)
            place = f"{Path(code.co_filename).name}, line {line}, in {code.co_qualname}"
            if origin == USERS and code.co_filename != "<string>":  # as made by `dataclass`
                own.append(place)
            elif origin == FOREIGN and package_of(frame.f_globals) not in sys.stdlib_module_names:
                installed.append(place)
    if own:
        return own[-1]
    return installed[0] if installed else ""


def _chain(error: BaseException) -> list[BaseException]:
    """The error and those behind it. Mesa, for one, raises its own in place of a reporter's."""
    chain: list[BaseException] = []
    link: BaseException | None = error
    while link is not None and link not in chain:
        chain.append(link)
        link = link.__cause__ or link.__context__
    return chain
