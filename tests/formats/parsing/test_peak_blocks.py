import numpy as np
import pytest

from spectrail.formats.parsing import peak_blocks


def numbers(random, count):
    values = 10 ** random.uniform(-6, 5, count)
    forms = [repr, "{:.4f}".format, "{:.6e}".format, "{:.17G}".format, "{:.13f}".format, "{:.0f}".format]
    return [
        forms[form](value)
        for form, value in zip(random.integers(len(forms), size=count), values.tolist(), strict=True)
    ]


def test_the_kernel_reads_the_floats_that_python_reads():
    random = np.random.default_rng(0)
    cells = [*numbers(random, 100_000), "1", "9007199254740993", "1.", "4503599627370497.5"]
    lines = [f"{mz} {intensity}" for mz, intensity in zip(cells[::2], cells[1::2], strict=True)]
    runs = [
        item
        for _, item in peak_blocks.lines_of_text(1, "\n".join(lines), True)
        if isinstance(item, peak_blocks.PeakBlock)
    ]
    assert sum(len(run.mz) for run in runs) > 0.99 * len(lines)
    for run in runs:
        assert np.column_stack([run.mz, run.intensity]).ravel().tolist() == list(map(float, run.split()))


@pytest.mark.parametrize("layout", ["BEGIN IONS\nTITLE=é{}\n{}\nEND IONS\n", "Name: é{}\n{}\n\n"])
def test_the_fast_path_changes_nothing(parse, monkeypatch, layout):
    random = np.random.default_rng(1)
    endings = [
        "",
        " ",
        ' "a: b=c"',
        '\t""',
        ' "open',
        ' "a" b',
        " 1+",
        "e",
        "e+",
        "x",
        "; 5 6",
        " -1",
        "e999",
    ]
    records = []
    for number in range(1500):
        mz, intensity = (numbers(random, size) for size in [random.integers(1, 9)] * 2)
        ending = random.choice(endings, len(mz), p=[0.7, 0.1, 0.1, *[0.01] * 10])
        peaks = zip(sorted(mz, key=float) if number % 2 else mz, intensity, ending, strict=True)
        records.append(layout.format(number, "\n".join("{}\t{}{}".format(*peak) for peak in peaks)))
    monkeypatch.setattr("spectrail.formats.streams.source.LARGE_BYTES", 0)
    fast = parse("".join(records))
    monkeypatch.setattr(peak_blocks, "_MIN_KERNEL_CHARACTERS", 10**9)
    slow = parse("".join(records))
    assert (fast.spectra, fast.bad) == (slow.spectra, slow.bad)
    assert len(fast.spectra) > 1000 and len(fast.bad) > 100
