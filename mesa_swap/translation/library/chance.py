"""Python's and NumPy's generators, which give the very numbers that they would give in Python.

The other methods of `random.Random`, such as `gauss`, are translated from the standard library.
"""

import math
import random
from collections.abc import Sized
from typing import Any

import numpy as np

from mesa_swap.translation.arithmetic import finite, foreign, real, whole
from mesa_swap.translation.attributes import generator_member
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
from mesa_swap.translation.library.grid import Agents
from mesa_swap.translation.library.intrinsics import by_case, for_each, require, worked_out
from mesa_swap.translation.memory import half_words, parts_of, peek, poke, words
from mesa_swap.translation.registry import members

SIZE = 624  # the words of a Mersenne twister
HAS_SPARE, SPARE = range(2)  # as `codec.Packer` keeps the second number of `gauss`


def _next_word(generator: Any) -> int:
    """It draws from Python's own generator, in place. Its index comes just before its words."""
    address = parts_of(generator)[0]
    index, state = half_words(address), half_words(address + 4)
    if index[0] >= SIZE:
        place = 0
        while place < SIZE:
            joined = state[place] & 0x80000000 | state[(place + 1) % SIZE] & 0x7FFFFFFF
            state[place] = state[(place + 397) % SIZE] ^ joined >> 1 ^ -(joined & 1) & 0x9908B0DF
            place += 1
        index[0] = 0
    word = state[index[0]]
    index[0] += 1
    word ^= word >> 11
    word ^= word << 7 & 0x9D2C5680
    word ^= word << 15 & 0xEFC60000
    return word ^ word >> 18


def _running_sums(weights: Any) -> Any:
    sums: Any = []
    for weight in weights:
        sums.append(sums[-1] + weight if sums else weight)
    return sums


def _bisect(sums: Any, point: float, high: int) -> int:
    low = 0
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if point < sums[middle] else (middle + 1, high)
    return low


@members(random.Random)
class _Random:
    _look_up = generator_member

    def random(self: Any) -> float:
        bits = 0
        for shift in range(5, 7):
            bits = bits << 26 | _next_word(self) >> shift
        return bits * 1.1102230246251565e-16  # 2**-53

    def getrandbits(self: Any, count: Whole, /) -> int:
        require(0 < count <= 32)
        return _next_word(self) >> 32 - whole(count)

    def _randbelow(self: Any, count: Whole, /) -> int:
        require(count > 0)
        bits = int(foreign("logb", float, real(count))) + 1
        while True:
            if (found := self.getrandbits(bits)) < count:
                return found

    def randrange(self: Any, start: Whole, stop: Whole | Nothing = None, step: Whole = 1) -> int:
        require(stop is not None or (type(step) is int and step == 1))
        return self.choice(range(start) if stop is None else range(start, stop, step))

    def randint(self: Any, a: Whole, b: Whole) -> int:
        return self.choice(range(a, b + 1))

    def choice(self: Any, seq: Anything) -> Any:
        return seq[self._randbelow(len(seq))]

    def shuffle(self: Any, x: Listed | Array) -> None:
        for place in range(len(x) - 1, 0, -1):
            other = self._randbelow(place + 1)
            x[place], x[other] = x[other], x[place]

    def choices(
        self: Any,
        population: Anything,
        weights: Iterable | Nothing = None,
        *,
        cum_weights: Indexed | Nothing = None,
        k: Whole = 1,
    ) -> Any:
        count = len(population)
        if weights is None and cum_weights is None:
            return [population[math.floor(self.random() * count)] for _ in range(k)]
        require(weights is None or cum_weights is None)
        sums = _running_sums(weights) if cum_weights is None else cum_weights
        total = finite(real(sums[-1]))
        require(len(sums) == count and total > 0)
        return [population[_bisect(sums, self.random() * total, count - 1)] for _ in range(k)]

    def sample(self: Any, population: Iterable, k: Whole) -> Any:
        count, chosen = len(population), []
        require(0 <= k <= count and isinstance(population, (list, tuple, str, Range, Agents)))
        if count <= 21 + (4 ** math.ceil(math.log(3 * k, 4)) if k > 5 else 0):
            pool = list(population)
            for left in range(count, count - k, -1):
                place = self._randbelow(left)
                chosen.append(pool[place])
                pool[place] = pool[left - 1]
            return chosen
        places: Any = []
        while len(places) < k:
            if (place := self._randbelow(count)) not in places:
                places.append(place)
                chosen.append(population[place])
        return chosen

    @property
    def gauss_next(self: Any) -> Any:
        address = parts_of(self)[1]
        return peek(address + 8 * SPARE, float) if words(address)[HAS_SPARE] else None

    def _assign(self: Any, name: str, value: Number | Nothing) -> None:
        require(name == "gauss_next" and (value is None or type(value) is float))
        address = parts_of(self)[1]
        words(address)[HAS_SPARE] = value is not None
        if value is not None:
            poke(address + 8 * SPARE, float, value)


def _draw(generator: Any, name: str, kind: type, *values: Any) -> Any:
    """Call one of NumPy's distributions. Writing the state over itself notes it in the journal."""
    handle, state, spare = parts_of(generator)
    words(state)[0], words(state)[1], words(spare)[0] = (
        words(state)[0],
        words(state)[1],
        words(spare)[0],
    )
    return foreign(name, kind, handle, *values)


def _positive(*values: Any) -> Any:
    numbers = for_each(lambda value: finite(real(value)), values)
    require(all(for_each(lambda value: value > 0, numbers)))
    return numbers


def _below(generator: Any, count: int) -> int:
    require(count > 0)
    return _draw(generator, "random_bounded_uint64", int, 0, count - 1, 0, 0)


def _as_in_an_array(values: Any, place: int) -> Any:
    def convert(value: Any) -> Any:
        if isinstance(values, np.ndarray):
            return value.copy() if isinstance(value, np.ndarray) else value
        if isinstance(value, (int, float, np.number, np.bool_)):
            return np.array(list(values))[place]
        require(all(type(each) is type(value) for each in values))
        if isinstance(value, tuple):
            require(all(len(each) == len(value) for each in values))
            kind = type(np.array([number for each in values for number in each])[0])
            return by_case(lambda dtype: np.array(value, dtype), kind)
        if type(value) is str:
            return worked_out(np.str_, value)
        # NumPy keeps these as they are, in an array of objects.
        require(not isinstance(value, Sized))
        return value

    return by_case(convert, values[place])


@members(np.random.Generator)
class _Generator:
    def random(self: Any) -> float:
        return _draw(self, "random_standard_uniform", float)

    def uniform(self: Any, low: Number = 0.0, high: Number = 1.0) -> float:
        width = finite(real(high) - real(low))
        require(width >= 0)
        return _draw(self, "random_uniform", float, real(low), width)

    def standard_normal(self: Any) -> float:
        return _draw(self, "random_standard_normal", float)

    def normal(self: Any, loc: Number = 0.0, scale: Number = 1.0) -> float:
        require(math.copysign(1, scale) > 0)
        return _draw(self, "random_normal", float, real(loc), real(scale))

    def lognormal(self: Any, mean: Number = 0.0, sigma: Number = 1.0) -> float:
        return math.exp(self.normal(mean, sigma))

    def exponential(self: Any, scale: Number = 1.0) -> float:
        require(math.copysign(1, scale) > 0)
        return _draw(self, "random_exponential", float, real(scale))

    def gamma(self: Any, shape: Number, scale: Number = 1.0) -> float:
        return _draw(self, "random_gamma", float, *_positive(shape, scale))

    def beta(self: Any, a: Number, b: Number) -> float:
        return _draw(self, "random_beta", float, *_positive(a, b))

    def vonmises(self: Any, mu: Number, kappa: Number) -> float:
        require(math.copysign(1, kappa) > 0)
        return _draw(self, "random_vonmises", float, real(mu), real(kappa))

    def poisson(self: Any, lam: Number = 1.0) -> int:
        require(0 <= lam < 1e18)
        return _draw(self, "random_poisson", int, real(lam))

    def binomial(self: Any, n: Whole, p: Number) -> int:
        require(n >= 0 and 0 <= p <= 1)
        notes = allocate(256)  # where NumPy keeps what it has worked out; 0 says that is nothing
        words(notes)[0] = 0
        return _draw(self, "random_binomial", int, real(p), whole(n), notes)

    def integers(
        self: Any, low: Whole, high: Whole | Nothing = None, *, endpoint: Whole = False
    ) -> Any:
        require(type(endpoint) is bool)
        values = (
            range(whole(low) + endpoint) if high is None else range(low, whole(high) + endpoint)
        )
        return np.int64(values[_below(self, len(values))])

    def choice(self: Any, a: Whole | Indexed, *, p: Indexed | Nothing = None) -> Any:
        require(isinstance(a, (int, np.integer, list, tuple, np.ndarray, Range)))
        count = whole(a) if isinstance(a, (int, np.integer)) else len(a)
        if p is None:
            place = _below(self, count)
        else:
            sums = _running_sums(real(each) for each in p)
            require(len(sums) == count and min(p) >= 0 and abs(sums[-1] - 1) < 1e-9)
            place = _bisect([each / sums[-1] for each in sums], self.random(), count)
        return place if isinstance(a, (int, np.integer)) else _as_in_an_array(a, place)
