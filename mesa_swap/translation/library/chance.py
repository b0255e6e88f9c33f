"""Python's and NumPy's random generators, which give the very numbers that they would in Python.

Both draw from the user's generator in place. For `random.Random`, the Mersenne twister and the
methods that take sequences follow CPython. Its other methods, such as `gauss`, are translated from
the standard library. For NumPy's `Generator`, we call NumPy's own C code, one number at a time.

An argument for which the original would raise is left to Python, and so are a few borderline ones.
"""

import math
import random
from collections.abc import Sequence, Sized
from typing import Any

import numpy as np

from mesa_swap.translation.arithmetic import finite, foreign, real, whole
from mesa_swap.translation.attributes import generator_member
from mesa_swap.translation.codec import WORD
from mesa_swap.translation.library.arguments import (
    Anything,
    Array,
    Indexed,
    Iterable,
    Listed,
    Nothing,
    Number,
    Whole,
)
from mesa_swap.translation.library.containers import Range, allocate
from mesa_swap.translation.library.model import Agents
from mesa_swap.translation.library.primitives import at_compile_time, by_case, require
from mesa_swap.translation.memory import half_words, parts_of, peek, poke, words
from mesa_swap.translation.packer import HAS_SPARE, SPARE
from mesa_swap.translation.registry import members

# The Mersenne twister MT19937, with the names of its reference code.
_N = 624  # words of state, of 32 bits each
_M = 397
_MATRIX_A = 0x9908B0DF
_UPPER_MASK = 0x80000000
_LOWER_MASK = 0x7FFFFFFF
_INDEX_BYTES = 4  # CPython keeps the index of the next word just before the words.
_FLOAT_SPACING = 2.0**-53  # between the values of `random()`

_BINOMIAL_CACHE_BYTES = 256  # more than NumPy's `binomial_t` takes
_LARGEST_POISSON_MEAN = 1e18  # a little below where NumPy raises
_SUM_TOLERANCE = 1e-9  # of probabilities. NumPy's is wider, and Python decides in between.

# Weighted choices


def _running_sums(weights: Any) -> list[float]:
    sums: list[float] = []
    for weight in weights:
        total = sums[-1] + weight if sums else weight
        sums.append(total)
    return sums


def _bisect(sums: Sequence[float], point: float, high: int) -> int:
    """Return the first index below `high` whose sum exceeds the point, or else `high`."""
    low = 0
    while low < high:
        middle = (low + high) >> 1
        if point < sums[middle]:
            high = middle
        else:
            low = middle + 1
    return low


# Python's generator


def _next_word(generator: random.Random) -> int:
    """Draw 32 bits."""
    address, _ = parts_of(generator)
    index = half_words(address)
    state = half_words(address + _INDEX_BYTES)
    if index[0] >= _N:
        _twist(state)
        index[0] = 0
    word = state[index[0]]
    index[0] += 1

    # Tempering
    word ^= word >> 11
    word ^= (word << 7) & 0x9D2C5680
    word ^= (word << 15) & 0xEFC60000
    return word ^ (word >> 18)


def _twist(state: np.ndarray) -> None:
    """Replace all the words of the state, once they are used up."""
    index = 0
    while index < _N:
        joined = (state[index] & _UPPER_MASK) | (state[(index + 1) % _N] & _LOWER_MASK)
        feedback = _MATRIX_A if joined & 1 else 0
        state[index] = state[(index + _M) % _N] ^ (joined >> 1) ^ feedback
        index += 1


def _largest_pool(sample_size: int) -> int:
    """CPython's `sample` copies a population up to this size. From a larger one it draws anew."""
    if sample_size > 5:
        return 21 + 4 ** math.ceil(math.log(3 * sample_size, 4))
    return 21


@members(random.Random)
class _RandomMethods:
    """The methods of `random.Random` that are written in C, or that the translator would refuse."""

    _look_up = generator_member

    def random(self: Any) -> float:
        """Make 53 bits from the upper 27 of one word and the upper 26 of the next."""
        bits = 0
        for dropped in range(5, 7):  # In a loop, the twister's code is inlined only once.
            bits = (bits << 26) | (_next_word(self) >> dropped)
        return bits * _FLOAT_SPACING

    def getrandbits(self: Any, count: Whole, /) -> int:
        """`getrandbits` for 1 to 32 bits. Any other count is left to Python."""
        require(0 < count <= 32)
        return _next_word(self) >> (32 - whole(count))

    def _randbelow(self: Any, count: Whole, /) -> int:
        """Draw a whole number from 0 to `count` − 1, by rejection. Python does 2**32 and more."""
        require(count > 0)
        bit_length = int(foreign("logb", float, real(count))) + 1
        while True:
            candidate = self.getrandbits(bit_length)
            if candidate < count:
                return candidate

    def randrange(self: Any, start: Whole, stop: Whole | Nothing = None, step: Whole = 1) -> int:
        require(stop is not None or (type(step) is int and step == 1))
        options = range(start) if stop is None else range(start, stop, step)
        return self.choice(options)

    def randint(self: Any, a: Whole, b: Whole) -> int:
        return self.choice(range(a, b + 1))

    def choice(self: Any, seq: Anything) -> Any:
        return seq[self._randbelow(len(seq))]

    def shuffle(self: Any, x: Listed | Array) -> None:
        """The Fisher–Yates shuffle, from the end."""
        for index in range(len(x) - 1, 0, -1):
            other = self._randbelow(index + 1)
            x[index], x[other] = x[other], x[index]

    def choices(
        self: Any,
        population: Anything,
        weights: Iterable | Nothing = None,
        *,
        cum_weights: Indexed | Nothing = None,
        k: Whole = 1,
    ) -> list[Any]:
        count = len(population)
        if weights is None and cum_weights is None:
            return [population[math.floor(self.random() * count)] for _ in range(k)]

        require(weights is None or cum_weights is None)
        sums = _running_sums(weights) if cum_weights is None else cum_weights
        total = finite(real(sums[-1]))
        require(len(sums) == count and total > 0)
        return [population[_bisect(sums, self.random() * total, count - 1)] for _ in range(k)]

    def sample(self: Any, population: Iterable, k: Whole) -> list[Any]:
        """`sample`, without `counts`. Python raises for a population that is no sequence."""
        count = len(population)
        chosen = []
        require(0 <= k <= count and isinstance(population, (list, tuple, str, Range, Agents)))
        if count <= _largest_pool(k):
            pool = list(population)
            for remaining in range(count, count - k, -1):
                index = self._randbelow(remaining)
                chosen.append(pool[index])
                pool[index] = pool[remaining - 1]
            return chosen

        taken: list[int] = []
        while len(taken) < k:
            index = self._randbelow(count)
            if index not in taken:
                taken.append(index)
                chosen.append(population[index])
        return chosen

    @property
    def gauss_next(self: Any) -> float | None:
        """The attribute in which `gauss` keeps its second number: see `packer.GaussSpare`."""
        _, address = parts_of(self)
        if words(address)[HAS_SPARE]:
            return peek(address + WORD * SPARE, float)
        return None

    def _assign(self: Any, name: str, value: Number | Nothing) -> None:
        """Assign to `gauss_next`. Any other attribute is left to Python."""
        require(name == "gauss_next" and (value is None or type(value) is float))
        _, address = parts_of(self)
        if value is None:
            words(address)[HAS_SPARE] = False
        else:
            words(address)[HAS_SPARE] = True
            poke(address + WORD * SPARE, float, value)


# NumPy's generator


def _draw(generator: np.random.Generator, name: str, result_type: type, *arguments: Any) -> Any:
    """Call one of NumPy's distributions, by its name in C."""
    handle, state, spare = parts_of(generator)
    # NumPy knows nothing of the journal, so note the words that it will change.
    _note_in_journal(state)
    _note_in_journal(state + WORD)
    _note_in_journal(spare)
    return foreign(name, result_type, handle, *arguments)


def _note_in_journal(address: int) -> None:
    """Write a word over itself, as each write first saves the old value for an undo."""
    word = words(address)
    word[0] = word[0]


def _positive(value: Any) -> float:
    number = finite(real(value))
    require(number > 0)
    return number


def _require_no_minus_sign(value: float) -> None:
    """NumPy tests the sign bit, and so raises for −0.0 too."""
    require(math.copysign(1, value) > 0)


def _draw_below(generator: np.random.Generator, count: int) -> int:
    """Draw a whole number from 0 to `count` − 1."""
    require(count > 0)
    lowest = 0
    mask = 0
    use_mask = 0  # `Generator` uses Lemire's method instead.
    return _draw(generator, "random_bounded_uint64", int, lowest, count - 1, mask, use_mask)


def _draw_index(generator: Any, count: int, probabilities: Any) -> int:
    """Draw an index below `count`, with these probabilities or else uniformly."""
    if probabilities is None:
        return _draw_below(generator, count)
    sums = _running_sums(real(each) for each in probabilities)
    require(len(sums) == count and min(probabilities) >= 0)
    require(abs(sums[-1] - 1) < _SUM_TOLERANCE)
    normalised = [each / sums[-1] for each in sums]
    return _bisect(normalised, generator.random(), count)


def _as_in_an_array(values: Any, index: int) -> Any:
    """Return `np.array(values)[index]`, which is what NumPy's `choice` gives."""

    def convert(value: Any) -> Any:
        if isinstance(values, np.ndarray):
            return value.copy() if isinstance(value, np.ndarray) else value
        if isinstance(value, (int, float, np.number, np.bool_)):
            return np.array(list(values))[index]
        require(all(type(each) is type(value) for each in values))
        if isinstance(value, tuple):
            return _as_row(value, values)
        if type(value) is str:
            return at_compile_time(np.str_, value)
        # NumPy keeps these as they are, in an array of objects.
        require(not isinstance(value, Sized))
        return value

    return by_case(convert, values[index])


def _as_row(row: tuple[float, ...], rows: Sequence[tuple[float, ...]]) -> np.ndarray:
    """Return one of some tuples as a row of their array, whose dtype depends on all of them."""
    require(all(len(each) == len(row) for each in rows))
    numbers = []
    for each in rows:
        for number in each:
            numbers.append(number)
    common_type = type(np.array(numbers)[0])
    return by_case(lambda dtype: np.array(row, dtype), common_type)


@members(np.random.Generator)
class _GeneratorMethods:
    """Single draws from NumPy's generator. Arrays as arguments, and `size=`, are refused."""

    def random(self: Any) -> float:
        return _draw(self, "random_standard_uniform", float)

    def uniform(self: Any, low: Number = 0.0, high: Number = 1.0) -> float:
        width = finite(real(high) - real(low))
        require(width >= 0)
        return _draw(self, "random_uniform", float, real(low), width)

    def standard_normal(self: Any) -> float:
        return _draw(self, "random_standard_normal", float)

    def normal(self: Any, loc: Number = 0.0, scale: Number = 1.0) -> float:
        _require_no_minus_sign(scale)
        return _draw(self, "random_normal", float, real(loc), real(scale))

    def lognormal(self: Any, mean: Number = 0.0, sigma: Number = 1.0) -> float:
        return math.exp(self.normal(mean, sigma))

    def exponential(self: Any, scale: Number = 1.0) -> float:
        _require_no_minus_sign(scale)
        return _draw(self, "random_exponential", float, real(scale))

    def gamma(self: Any, shape: Number, scale: Number = 1.0) -> float:
        """`gamma`. A shape or a scale of 0 is left to Python."""
        return _draw(self, "random_gamma", float, _positive(shape), _positive(scale))

    def beta(self: Any, a: Number, b: Number) -> float:
        return _draw(self, "random_beta", float, _positive(a), _positive(b))

    def vonmises(self: Any, mu: Number, kappa: Number) -> float:
        _require_no_minus_sign(kappa)
        return _draw(self, "random_vonmises", float, real(mu), real(kappa))

    def poisson(self: Any, lam: Number = 1.0) -> int:
        require(0 <= lam < _LARGEST_POISSON_MEAN)
        return _draw(self, "random_poisson", int, real(lam))

    def binomial(self: Any, n: Whole, p: Number) -> int:
        require(n >= 0 and 0 <= p <= 1)
        cache = allocate(_BINOMIAL_CACHE_BYTES)  # for the constants that NumPy works out
        words(cache)[0] = 0  # It is empty.
        return _draw(self, "random_binomial", int, real(p), whole(n), cache)

    def integers(
        self: Any, low: Whole, high: Whole | Nothing = None, *, endpoint: Whole = False
    ) -> np.int64:
        """`integers`, without a dtype. Numbers beyond 2**60 are left to Python."""
        require(type(endpoint) is bool)
        extra = 1 if endpoint else 0
        options = range(whole(low) + extra) if high is None else range(low, whole(high) + extra)
        return np.int64(options[_draw_below(self, len(options))])

    def choice(self: Any, a: Whole | Indexed, *, p: Indexed | Nothing = None) -> Any:
        """`choice` of one item, or of one number below `a`. Mixed items are left to Python."""
        require(isinstance(a, (int, np.integer, list, tuple, np.ndarray, Range)))
        is_count = isinstance(a, (int, np.integer))
        count = whole(a) if is_count else len(a)
        index = _draw_index(self, count, p)
        return index if is_count else _as_in_an_array(a, index)
