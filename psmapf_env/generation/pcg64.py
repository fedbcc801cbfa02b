"""numpy's default random generator in compiled code, number for number.

It is PCG64 (O'Neill, 2014), and bounded integers are by Lemire's method (2019). A state is a
record, so that a batch keeps all its worlds' in one array.
"""

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.compiled.intrinsics import high_product

PCG64 = np.dtype(
    [(name, np.uint64) for name in ("high", "low", "inc_high", "inc_low", "has_spare", "spare")]
)
"""The state and the increment, of 128 bits each, and the unused half of the last number."""

_FACTOR_HIGH, _FACTOR_LOW = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
_HALF = np.uint64(32)
_LOW_HALF = np.uint64(0xFFFFFFFF)


def state_of(rng: np.random.Generator) -> tuple[int, ...]:
    """As a ``PCG64`` record holds it."""
    state = rng.bit_generator.state
    words = (*divmod(state["state"]["state"], 1 << 64), *divmod(state["state"]["inc"], 1 << 64))
    return *words, state["has_uint32"], state["uinteger"]


def put_state(rng: np.random.Generator, record: np.void) -> None:
    high, low, inc_high, inc_low, has_spare, spare = record.item()
    rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": high << 64 | low, "inc": inc_high << 64 | inc_low},
        "has_uint32": has_spare,
        "uinteger": spare,
    }


@routine
def uniform(rng: np.record) -> float:
    """``rng.random()``."""
    return np.int64(_next_word(rng) >> np.uint64(11)) / 2.0**53


@routine
def up_to(rng: np.record, highest: int) -> int:
    """A whole number from 0 to ``highest``, which is from 1 to 2**32 - 2."""
    count = np.uint64(highest + 1)
    while True:
        if not rng.has_spare:
            rng.spare = word = _next_word(rng)
            rng.spare >>= _HALF
        else:
            word = rng.spare
        rng.has_spare ^= np.uint64(1)
        scaled = (word & _LOW_HALF) * count
        if scaled & _LOW_HALF >= count or scaled & _LOW_HALF >= (np.uint64(1) << _HALF) % count:
            return int(np.int64(scaled >> _HALF))


@routine
def _next_word(rng: np.record) -> np.uint64:
    """The state becomes ``state * factor + increment``, in 128 bits, and is then mixed."""
    low = rng.low * _FACTOR_LOW + rng.inc_low
    high = high_product(rng.low, _FACTOR_LOW) + rng.low * _FACTOR_HIGH + rng.high * _FACTOR_LOW
    high += rng.inc_high + np.uint64(low < rng.inc_low)
    rng.high, rng.low = high, low
    mixed, turn = high ^ low, high >> np.uint64(58)
    return mixed >> turn | mixed << ((np.uint64(64) - turn) & np.uint64(63))
