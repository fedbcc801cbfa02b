"""Our chunks against HDF5's own filters, in both directions."""

import io

import numpy as np
import pytest

from planners.demonstrations.storage import arrays
from planners.demonstrations.storage.hdf5 import in_memory

SHAPES = [(1,), (3, 0), (7, 5), (101, 8), (37, 3, 11), (2, 1500)]


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", "i4", "i8", "f2", "f4", "f8"])
@pytest.mark.parametrize("values", [(0,), (1,), (0, 1), (0, 1, 2, 127)], ids=str)
def test_hdf5_reads_what_we_pack(dtype, values, monkeypatch):
    monkeypatch.setattr(arrays, "CHUNK_BYTES", 700)
    with in_memory(io.BytesIO(), "w") as file:
        for shape in SHAPES:
            array = np.random.default_rng(0).choice(values, shape).astype(dtype)
            arrays.write(file.id, str(shape), arrays.pack(array))
            for found in (file[str(shape)][()], arrays.read(file[str(shape)])):
                np.testing.assert_array_equal(found, array, strict=True)


@pytest.mark.parametrize("values", [(0,), (1,), (0, 1)], ids=str)
@pytest.mark.parametrize("chunks", [(10, 13), (4, 13), (4, 5)], ids=str)
def test_we_read_the_bits_that_hdf5_packs(values, chunks):
    array = np.random.default_rng(0).choice(values, (10, 13)).astype(np.uint8)
    with in_memory(buffer := io.BytesIO(), "w") as file:
        file.create_dataset("bits", data=array, chunks=chunks, scaleoffset=1, compression="gzip")
    with in_memory(buffer, "r") as file:
        np.testing.assert_array_equal(arrays.read(file["bits"]), array, strict=True)
