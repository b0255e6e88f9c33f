"""What a fingerprint has found. The walk writes here, and callers read it."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

from mesa_swap.inspection import origins
from mesa_swap.inspection.bytecode import UnreadableCodeError
from mesa_swap.inspection.origins import FOREIGN, USERS, package_of

DIGEST_LENGTH = 16  # hexadecimal digits


class Impurity(NamedTuple):
    """Something that no local rule may use, such as "randomness", and the `cause` of meeting it."""

    cause: str
    source: str


class UsersVariable(NamedTuple):
    """A place that holds one of the user's values.

    Attributes:
        owner: A module's dict, a class, a function or a closure's cell.
        name: The variable's name in it.
        is_log: Whether the value is a list that the code only adds to. Its items then play no part.
    """

    owner: object
    name: str
    is_log: bool


class OpenNamespace(NamedTuple):
    """The members of a class or a module, among which each named attribute is looked up.

    Attributes:
        label: What the labels of its members start with. With "", they add no parts.
        owner: The class or the module's dict if it is the user's, and otherwise None.
        members: Its values by name.
    """

    label: str
    owner: object
    members: Mapping[str, object]


class Findings:
    """The record of some code and of all that it can reach.

    Two records with equal `parts` stand for the same behaviour, unless something is `unknown`.

    Attributes:
        parts: What was found, as text, by the label of the function, class or variable with it.
        unknown: What could not be seen into.
        opaque: The objects among those, each with its label.
        unread: The code that could not be read, each with the reason. What that code uses was never
            met, so callers must `check_read` before they rely on the rest.
        cut_short: Whether there were too many objects to look into them all.
        has_users_code: Whether any function or class of the user's was met.
        impurities: What no local rule may use.
        names: The attributes that the code names, each with the `cause` of meeting it first.
        assigned: Those of the attributes that the code assigns.
        strings: The strings that were met.
        reflects: Whether the code may read attributes that it does not name, as with `getattr`.
        variables: Where the user's values are kept, by the `id` of the owner and the name.
        spaces: The classes and modules that were met.
        met: By its `id`, each object that was met, and the place in `parts` where it was first.
        packages: The packages that count as the user's although they are installed.
        cause: What the caller says that it is asking about, such as the name of a rule.
        label: The label that new parts go under. While it is "", none is recorded.
    """

    def __init__(self) -> None:
        self.parts: dict[str, list[str]] = {}
        self.unknown: list[str] = []
        self.opaque: list[tuple[object, str]] = []
        self.unread: list[str] = []
        self.cut_short = False
        self.has_users_code = False
        self.impurities: list[Impurity] = []
        self.names: dict[str, str] = {}
        self.assigned: set[str] = set()
        self.strings: set[str] = set()
        self.reflects = False
        self.variables: dict[tuple[int, str], UsersVariable] = {}
        self.spaces: list[OpenNamespace] = []
        self.met: dict[int, tuple[object, str]] = {}
        self.packages: set[str] = set()
        self.cause = ""
        self.label = ""

    # For callers

    def digests(self) -> dict[str, str]:
        """A short hash of the parts under each label, so that a change can be named."""
        return {
            label: hashlib.sha256(repr(parts).encode()).hexdigest()[:DIGEST_LENGTH]
            for label, parts in self.parts.items()
        }

    def check_read(self, consequence: str) -> None:
        """Refuse to go on if some code was not read.

        Args:
            consequence: A sentence for the message, which says what cannot be done.

        Raises:
            UnreadableCodeError: If any code is `unread`.
        """
        if self.unread:
            raise UnreadableCodeError(f"{self.unread[0]}. {consequence}")

    def origin(self, namespace: Mapping[str, object]) -> str:
        """Whose code the module with these globals holds, counting `packages` as the user's."""
        origin = origins.origin_of(namespace)
        if origin == FOREIGN and package_of(namespace) in self.packages:
            return USERS
        return origin

    # For the walk

    def add_part(self, *values: object) -> None:
        """Record these values, whose `repr` must be the same in every process."""
        if self.label:
            self.parts.setdefault(self.label, []).append(repr(values))

    def add_impurity(self, source: str) -> None:
        """Note that the code can reach this, which no local rule may use."""
        self.impurities.append(Impurity(self.cause, source))

    def add_opaque(self, value: object, description: str) -> None:
        """Note an object that cannot be seen into."""
        self.opaque.append((value, self.label))
        self.unknown.append(description)

    def add_unread(self, label: str, error: Exception) -> None:
        """Note that reading some code has failed."""
        self.unknown.append(f"{label} ({type(error).__name__})")
        subject = label if label else "your code"
        self.unread.append(f"{subject} cannot be read: {error}")
