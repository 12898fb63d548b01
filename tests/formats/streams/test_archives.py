import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from spectrail import InputError, ReadReport, read

MGF = "BEGIN IONS\nTITLE=café µ\nPEPMASS=165.05\n91.05 40\nEND IONS\n"
PLAIN = MGF.encode()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


def tarred(**members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo("../" + name.replace("_", "."))
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(PLAIN, mtime=0),
        bz2.compress(PLAIN),
        lzma.compress(PLAIN),
        zipped(a=PLAIN, README=b"hello"),
        lzma.compress(tarred(a=gzip.compress(PLAIN), image=bytes(range(256)))),
        tarred(inner=zipped(a=PLAIN)),
        *(
            MGF.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
        ),
        *(PLAIN.replace(b"\n", ending) for ending in (b"\r\n", b"\r", b"\r\r\n")),
        PLAIN.replace("é".encode(), b"\xe9") + b"\x1a",
    ],
    ids=lambda content: content[:6].hex(),
)
def test_wrappings_and_encodings(parse, content, tmp_path):
    assert parse(content, "misnamed.msp", strict=True).spectra == parse(PLAIN).spectra
    assert {file.name for file in tmp_path.iterdir()} == {"misnamed.msp", "input.txt"}


def test_a_folder_survives_a_bad_file(tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep" / "loop").symlink_to(tmp_path)
    for name, content in {
        "a.gz": gzip.compress(PLAIN)[:-9],
        "deep/b": PLAIN,
        "c.txt": b"notes",
        ".d": PLAIN,
    }.items():
        (tmp_path / name).write_bytes(content)
    bad = []
    report = ReadReport(on_bad=bad.append)
    assert len(list(read(tmp_path, report=report))) == len(bad) == 1
    assert "a.gz: is damaged or cut short" in bad[0]
    assert report.passed_over == {"files in no known format": 1}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (bytes(range(256)), "not in a format"),
        (zipped(notes=b"hello"), "holds no file in a format"),
        (zipped(a=PLAIN)[:-30], "damaged or cut short"),
        (tarred(a=PLAIN, b=PLAIN)[:1100], "damaged or cut short"),
        (
            gzip.compress(gzip.compress(gzip.compress(gzip.compress(gzip.compress(PLAIN))))),
            "more than 4 deep",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(parse, content, cause):
    with pytest.raises(InputError, match=cause):
        parse(content)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (
            lambda: b"BEGIN IONS\nTITLE=" + b"x" * (17 << 20),
            "input.txt:2: the line is over the limit of 16 MB",
        ),
        (lambda: b"BEGIN IONS\n" + b"1 1\n" * 2_200_000, "one record is over the limit"),
        (lambda: gzip.compress(tarred(a=PLAIN, b=bytes(60 << 20))), "more than 500 times its size"),
    ],
)
def test_limits(parse, make, cause):
    with pytest.raises(InputError, match=cause):
        parse(make())


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:1024],
        lambda data: data[:1024] + b"x" + data[1025:],
        lambda data: data[:1024] + bytes(512) + data[1536:],
        lambda data: data + data,
    ],
    ids=["cut between members", "bad checksum", "zeroed header", "two archives"],
)
def test_no_part_of_a_tar_is_lost_silently(parse, damage):
    with pytest.raises(InputError, match="damaged or cut short"):
        parse(damage(tarred(a=PLAIN, b=PLAIN)))
