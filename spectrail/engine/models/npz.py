"""Models are stored as .npz files, and are read without pickle."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from spectrail.engine.errors import InputError


def npz_bytes(arrays: Mapping[str, np.ndarray]) -> bytes:
    """Pack arrays as np.savez_compressed does, but undated, so that equal models have equal bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in arrays.items():
            np.save(member := io.BytesIO(), array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


@contextmanager
def checking(data: bytes, max_bytes: int, refusal: str) -> Iterator[dict[str, np.ndarray]]:
    """Give the arrays. A fault in reading them, or in the block that checks them, becomes the refusal."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > max_bytes:
                raise ValueError("it is too large")
        yield dict(np.load(io.BytesIO(data), allow_pickle=False))
    except (
        ValueError,
        LookupError,
        TypeError,
        OSError,
        EOFError,
        MemoryError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{refusal} ({error})") from None
