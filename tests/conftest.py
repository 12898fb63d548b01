import contextlib
import io
import os
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from hypothesis import settings

from spectrail import Library, ReadReport, read
from spectrail.cli import app
from spectrail.cli.first_run import COMPILING

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def library(tmp_path):
    with Library.create(tmp_path / "library") as library:
        yield library


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("SPECTRAIL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data is absent; SPECTRAIL_DATA names its folder")
    return folder


@pytest.fixture
def parse(tmp_path):
    """Reads text or bytes as a file. Gives the spectra, the messages on bad records, and the report."""

    def parse(content, name="input.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        bad = []
        report = ReadReport(on_bad=lambda message: bad.append(message.removeprefix(f"{tmp_path}{os.sep}")))
        return SimpleNamespace(spectra=list(read(path, report=report, **options)), bad=bad, report=report)

    return parse


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command line in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        out, err = io.TextIOWrapper(io.BytesIO(), write_through=True), io.StringIO()
        with (
            mock.patch.object(sys, "argv", ["spectrail", *map(str, arguments)]),
            mock.patch("signal.signal"),
            mock.patch("gc.freeze"),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
            pytest.raises(SystemExit) as stop,
        ):
            app.main()
        messages = err.getvalue().replace(f"{COMPILING}\n", "")  # that depends on which tests ran before
        return SimpleNamespace(code=stop.value.code, out=out.buffer.getvalue().decode(), err=messages)

    return run
