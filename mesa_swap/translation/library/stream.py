"""The random numbers with which a translated program draws its attempts.

This repeats `draw` and `uniform` of `mesa_swap.state.stream`. Those need unsigned 64-bit integers,
which the translator does not have. tests/state/test_changes.py holds both to NumPy's SFC64.
"""

from mesa_swap.state.stream import FLOAT_BITS, FLOAT_STEP
from mesa_swap.translation.memory import world

# A right shift of a signed number copies its sign into the upper bits. These masks clear them.
_LOWEST_53_BITS = 2**53 - 1
_LOWEST_24_BITS = 2**24 - 1


def uniform() -> float:
    """The next number in [0, 1) from the state's stream."""
    stream = world.stream
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    bits = a + b + counter
    rotated = (c << 24) | ((c >> 40) & _LOWEST_24_BITS)
    stream[0] = b ^ ((b >> 11) & _LOWEST_53_BITS)
    stream[1] = c * 9
    stream[2] = rotated + bits
    stream[3] = counter + 1
    return ((bits >> (64 - FLOAT_BITS)) & _LOWEST_53_BITS) * FLOAT_STEP
