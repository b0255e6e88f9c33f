"""The words of a command, as the user's shell reads them."""

import glob
import os
import re
import shlex
import sys
from collections.abc import Iterable


def quoted(word: str) -> str:
    """Return a word as it must be typed: for cmd.exe on Windows, or else for a POSIX shell."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if not word:
        return '""'
    # cmd.exe expands %NAME% even inside quotes, so each % stands outside them, with an escape.
    return "^%".join(_quoted_for_windows(part) for part in word.split("%"))


def _quoted_for_windows(text: str) -> str:
    if re.fullmatch(r"[\w.:/\\=+-]*", text):  # None of these means anything to cmd.exe.
        return text
    # A program reads backslashes in pairs where a quote follows them, and "" as one quote.
    text = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text)
    return '"' + text.replace('"', '""') + '"'


def command_line(words: Iterable[str]) -> str:
    """Return a command that the user can paste into their shell."""
    return " ".join(quoted(word) for word in words)


def expanded(words: Iterable[str]) -> list[str]:
    """Return the words with `*.csv` and `~` expanded on Windows, where no shell does that."""
    if sys.platform != "win32":
        return list(words)
    found = []
    for word in words:
        if word.startswith(("~/", "~\\")):
            word = os.path.expanduser(word)
        matches = []
        if "*" in word or "?" in word:
            matches = sorted(glob.glob(word.replace("[", "[[]")))  # A bracket is no wildcard there.
        if matches:
            found.extend(matches)
        else:
            found.append(word)
    return found
