"""The arguments that a function of the user's takes."""

import inspect
import sys
from collections.abc import Callable


def signature_of(function: Callable[..., object]) -> inspect.Signature:
    """Return the signature of a function, even if its annotations name what is not defined.

    Python 3.14 allows those, as for an import under `if TYPE_CHECKING`, and `inspect.signature`
    would raise a NameError.
    """
    if sys.version_info >= (3, 14):
        import annotationlib

        return inspect.signature(function, annotation_format=annotationlib.Format.FORWARDREF)
    return inspect.signature(function)
