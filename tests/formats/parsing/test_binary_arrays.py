import base64

import numpy as np
import pynumpress
import pytest

from spectrail.engine.errors import BadRecord
from spectrail.formats.parsing.binary_arrays import Encoding, decode
from spectrail.formats.parsing.numpress import decode_numpress


def test_numpress_is_checked_before_it_is_decoded():
    random = np.random.default_rng(0)
    for size in range(1, 40):
        values = np.sort(random.integers(0, 2000, size)).astype(float)
        for method, pressed in (
            ("linear", pynumpress.encode_linear(values, 1e3)),
            ("pic", pynumpress.encode_pic(values)),
        ):
            for cut in range(len(pressed) + 1):
                try:
                    decoded = decode(
                        base64.b64encode(bytes(pressed[:cut])).decode(), "<f8", Encoding(None, method)
                    )
                except BadRecord:
                    assert cut < len(pressed)
                else:
                    assert (
                        decoded.tolist() == values[: None if cut == len(pressed) else len(decoded)].tolist()
                    )


@pytest.mark.parametrize("method", ["linear", "pic", "slof"])
def test_numpress_equals_pynumpress(method):
    values = np.random.default_rng(0).lognormal(5, 2, 500)
    scale = () if method == "pic" else (getattr(pynumpress, f"optimal_{method}_fixed_point")(values),)
    pressed = getattr(pynumpress, f"encode_{method}")(values, *scale)
    expected = getattr(pynumpress, f"decode_{method}")(pressed)
    np.testing.assert_allclose(decode_numpress(bytes(pressed), method), expected, rtol=1e-14)
