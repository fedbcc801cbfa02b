"""Arrays in HDF5: compressed by whoever made them, and always under a checksum.

Any HDF5 library reads them, since chunks are in the formats of its standard filters. We encode the
chunks ourselves because that is several times quicker, and so that workers can do it.
"""

from __future__ import annotations

import math
import struct
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from isal import isal_zlib

if TYPE_CHECKING:
    import h5py

CHUNK_BYTES = 1 << 22
"""Enough for most episodes, and little to unpack for a reader that wants one step."""
COMPACT_BYTES = 512
"""A smaller array gains little from deflate. It goes in its HDF5 header, which has a checksum."""
DEFLATE_LEVEL = 2
"""ISA-L's level 3 takes three times as long, for files that are 3% smaller."""

# The scale-offset filter's header: one bit a value, counted from a minimum of 1 that takes 8 bytes.
# A set bit stands for the fill value, 0.
_BITS_HEADER = struct.pack("<IBQ8x", 1, 8, 1)


class Packed(NamedTuple):
    """An array as it will be stored. Each chunk ends with deflate's own checksum."""

    shape: tuple[int, ...]
    dtype: np.dtype
    encoding: str
    """``"compact"`` is raw. Before deflate, ``"bits"`` packs 0 and 1, and ``"shuffle"`` groups the
    bytes of integers by significance. ``"plain"`` does neither."""
    rows: int
    """In each chunk."""
    chunks: list[bytes]

    @property
    def nbytes(self) -> int:
        return sum(map(len, self.chunks))


def pack(array: np.ndarray) -> Packed:
    array = np.ascontiguousarray(array)
    if array.nbytes <= COMPACT_BYTES:
        return Packed(array.shape, array.dtype, "compact", len(array), [array.tobytes()])
    if array.dtype == np.uint8 and array.max() <= 1:
        encoding = "bits"
    else:
        encoding = "shuffle" if array.dtype.kind in "iu" and array.itemsize > 1 else "plain"
    rows = math.ceil(len(array) / math.ceil(array.nbytes / CHUNK_BYTES))
    parts = (array[start : start + rows] for start in range(0, len(array), rows))
    chunks = [isal_zlib.compress(_encoded(part, rows, encoding), DEFLATE_LEVEL) for part in parts]
    return Packed(array.shape, array.dtype, encoding, rows, chunks)


def write(group: h5py.h5g.GroupID, name: str, packed: Packed) -> None:
    """Through h5py's low-level interface, since the usual one takes longer than the writing."""
    from h5py import h5d, h5s

    shape, dtype, encoding, rows, chunks = packed
    stored = h5d.create(group, name.encode(), hdf5_type(dtype), *_layout(shape, encoding, rows))
    if encoding == "compact":
        stored.write(h5s.ALL, h5s.ALL, np.frombuffer(chunks[0], dtype).reshape(shape))
        return
    for number, chunk in enumerate(chunks):
        stored.write_direct_chunk((number * rows, *[0] * (len(shape) - 1)), chunk)


def read(stored: h5py.Dataset) -> np.ndarray:
    """The whole array. HDF5 unpacks bits one at a time, so numpy does that where it can."""
    if stored.dtype != np.uint8 or stored.scaleoffset != 1 or stored.chunks[1:] != stored.shape[1:]:
        return stored[()]
    array = np.empty(stored.shape, np.uint8)
    rows = stored.chunks[0]
    for start in range(0, len(array), rows):
        _, chunk = stored.id.read_direct_chunk((start, *[0] * (array.ndim - 1)))
        try:
            encoded = isal_zlib.decompress(chunk)
        except isal_zlib.error as error:  # type: ignore[misc]
            raise ValueError(f"{stored.name} is damaged: {error}") from None
        if not encoded.startswith(_BITS_HEADER):
            return stored[()]
        part = array[start : start + rows].reshape(-1)
        bits = ~np.frombuffer(encoded, np.uint8, offset=len(_BITS_HEADER))
        part[:] = np.unpackbits(bits)[: len(part)]
    return array


@cache
def hdf5_type(dtype: np.dtype, *, stored: bool = True) -> Any:
    """In a file, or in memory. The two differ for strings."""
    from h5py import h5t

    return h5t.py_create(dtype, logical=stored)


@lru_cache(maxsize=1024)
def _layout(shape: tuple[int, ...], encoding: str, rows: int) -> tuple[Any, Any]:
    """An array's dataspace, and the properties that say how it is stored."""
    from h5py import h5d, h5p, h5s, h5z

    terms = h5p.create(h5p.DATASET_CREATE)
    terms.set_obj_track_times(False)
    if encoding == "compact":
        terms.set_layout(h5d.COMPACT)
    else:
        terms.set_chunk((rows, *shape[1:]))
        if encoding == "bits":
            terms.set_scaleoffset(h5z.SO_INT, 1)
        if encoding == "shuffle":
            terms.set_shuffle()
        terms.set_deflate(DEFLATE_LEVEL)
    return h5s.create_simple(shape), terms


def _encoded(part: np.ndarray, rows: int, encoding: str) -> bytes:
    if len(part) < rows:  # HDF5 stores the last chunk at full size too
        part = np.concatenate([part, np.zeros((rows - len(part), *part.shape[1:]), part.dtype)])
    if encoding == "bits":
        return _BITS_HEADER + (~np.packbits(part)).tobytes() + b"\0"
    if encoding == "shuffle":
        return part.view(np.uint8).reshape(-1, part.itemsize).T.tobytes()
    return part.tobytes()
