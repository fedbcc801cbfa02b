"""The random choices that instances are drawn with, made from a bit generator's raw words.

numpy keeps the words of a seed, but may change what ``choice``, ``integers`` and ``permutation``
make of them. So what is here defines a seed's instance, and must never change. In a routine,
``rng`` is the ``address_of`` a generator.
"""

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.bit_generators import address_of, next_double, next_uint32

_WORD = np.uint64(1 << 32)
_FLOYD_SHARE = 50
_FLOYD_POPULATION = 10_000
"""Floyd's algorithm chooses among at most so many, or else at most one in ``_FLOYD_SHARE``."""


def integer(rng: np.random.Generator, count: int) -> int:
    """One of ``range(count)``."""
    return _integer(address_of(rng), count)


def choice(rng: np.random.Generator, population: int, count: int) -> np.ndarray:
    """``count`` different numbers of ``range(population)``, in random order."""
    numbers = np.empty(population, np.int32)
    _choice(address_of(rng), numbers, np.empty(population, bool), count)
    return numbers[population - count :]


def permutation(rng: np.random.Generator, count: int) -> np.ndarray:
    numbers = np.arange(count)
    _permute(address_of(rng), numbers)
    return numbers


@routine
def below(rng: int, count: int) -> int:
    """One of ``range(count)``, by the method of Lemire (2019). A count of one takes no word."""
    limit = np.uint64(count)
    while count > 1:
        scaled = np.uint64(next_uint32(rng)) * limit
        if scaled % _WORD >= limit or scaled % _WORD >= _WORD % limit:
            return int(np.int64(scaled // _WORD))
    return 0


@routine
def scaled_below(rng: int, count: int) -> int:
    """One of ``range(count)``, from a double."""
    return min(int(next_double(rng) * count), count - 1)


@routine
def pick(rng: int, pool: np.ndarray, picked: np.ndarray) -> None:
    """Fill ``picked`` by the first steps of a Fisher-Yates shuffle of ``pool``, which it may be."""
    for slot in range(len(picked)):
        other = np.uint32(slot + scaled_below(rng, len(pool) - slot))
        pool[slot], pool[other] = pool[other], pool[slot]
        picked[slot] = pool[slot]


@routine
def choose(rng: int, numbers: np.ndarray, chosen: np.ndarray, count: int) -> None:
    """Mark ``count`` places of ``chosen``, and list them, shuffled, at the end of ``numbers``."""
    size = len(chosen)
    rest = size - count
    unshuffled = 0
    chosen[:] = False
    if size <= _FLOYD_POPULATION or count <= size // _FLOYD_SHARE:
        unshuffled = rest
        for last in range(rest, size):
            number = np.uint32(below(rng, last + 1))
            numbers[last] = number = np.uint32(last) if chosen[number] else number
            chosen[number] = True
    else:
        for place in range(size):
            numbers[place] = place
    for last in range(size - 1, rest - 1, -1):
        other = np.uint32(unshuffled + below(rng, last + 1 - unshuffled))
        numbers[last], numbers[other] = numbers[other], numbers[last]
        chosen[np.uint32(numbers[last])] = True


@kernel
def _integer(rng: int, count: int) -> int:
    return below(rng, count)


@kernel
def _choice(rng: int, numbers: np.ndarray, chosen: np.ndarray, count: int) -> None:
    choose(rng, numbers, chosen, count)


@kernel
def _permute(rng: int, numbers: np.ndarray) -> None:
    """A Fisher-Yates shuffle from the end, which masks each word and rejects one too large."""
    for last in range(len(numbers) - 1, 0, -1):
        other = last + 1
        mask = 1
        while mask < last:
            mask += mask + 1
        while other > last:
            other = next_uint32(rng) & mask
        numbers[last], numbers[other] = numbers[other], numbers[last]
