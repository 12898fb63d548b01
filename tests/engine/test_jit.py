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
