import os
import subprocess
import sys


def test_a_cached_kernel_follows_an_imported_constant(tmp_path):
    (tmp_path / "doubling.py").write_text(
        "from factors import FACTOR\nfrom spectrail.engine.jit import kernel\n"
        "@kernel\ndef scaled(x):\n    return FACTOR * x\n"
    )
    for factor in (2, 30):
        (tmp_path / "factors.py").write_text(f"FACTOR = {factor}")
        code = "import doubling; print(doubling.scaled(1))"
        assert int(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)) == factor


INTRINSIC = """
from numba import types
from numba.extending import intrinsic

@intrinsic
def constant(typing_context):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, {})
"""


def test_a_cached_kernel_follows_an_intrinsic_and_old_caches_go(tmp_path):
    (tmp_path / "caller.py").write_text(
        "from vectors import constant\nfrom spectrail.engine.jit import kernel\n"
        "@kernel\ndef value():\n    return constant()\n"
    )
    abandoned, in_use = (tmp_path / "cache" / name for name in ("kernels-0123456789ab", "kernels-other-1"))
    for folder in (abandoned, in_use):
        folder.mkdir(parents=True)
    os.utime(abandoned, (0, 0))
    for value in (2, 30):
        (tmp_path / "vectors.py").write_text(INTRINSIC.format(value))
        command = [sys.executable, "-c", "import caller; print(caller.value())"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        assert int(subprocess.check_output(command, cwd=tmp_path, env=environment)) == value
    assert len([*(tmp_path / "cache").glob("*/*/caller.value*.nbi")]) == 1
    assert in_use.exists() and not abandoned.exists()
