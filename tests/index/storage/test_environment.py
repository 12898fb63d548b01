"""The map is small, grows under readers and writers, and is not shared with a forked child."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from tests.synthetic import spectrum

ROOT = Path(__file__).parents[3]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it forks, or reads /proc")


def bulky(prefix, count):
    """Each takes 100 kB, so ten fill the first map."""
    return [spectrum(f"{prefix}{number}", metadata={"text": "x" * 100_000}) for number in range(count)]


def mapped_bytes(library):
    lines = [
        line
        for line in Path("/proc/self/maps").read_text().splitlines()
        if str(library.path / "data.mdb") in line
    ]
    return sum(int(end, 16) - int(start, 16) for start, end in (line.split()[0].split("-") for line in lines))


@linux_only
def test_the_map_follows_the_data(library):
    assert mapped_bytes(library) == 1 << 20
    library.add(spectra := bulky("a", 100))
    assert 10e6 < mapped_bytes(library) < 30e6
    assert list(library) == spectra and library.check() == []


def test_an_iterator_keeps_its_moment_while_the_map_grows(library):
    library.add(spectra := [spectrum(f"s{number}") for number in range(600)])
    iterator = iter(library)
    first = next(iterator)
    library.remove("s599")
    library.add(bulky("a", 50))
    assert [first, *iterator] == spectra


def test_a_library_may_be_added_to_from_itself(library):
    library.add(spectrum(f"s{number}") for number in range(600))
    copies = (
        replace(s, id=f"copy of {s.id}", metadata={"text": "x" * 9000}) for s in library if s.id in library
    )
    assert library.add(copies).added == 600 and library.check() == []


def test_readers_go_on_while_a_thread_and_a_process_grow_the_map(library):
    library.add(spectrum("constant"))
    code = "import sys, spectrail\nfrom tests.index.storage.test_environment import bulky\n"
    code += "for n in range(5): spectrail.Library.open(sys.argv[1]).add(bulky(f'p{n}-', 40))"
    process = subprocess.Popen([sys.executable, "-c", code, library.path], cwd=ROOT)
    with ThreadPoolExecutor(1) as pool:
        adding = pool.submit(lambda: [library.add(bulky(f"t{n}-", 40)) for n in range(5)])
        while process.poll() is None or not adding.done():
            assert library["constant"].id == "constant" and len(library) % 40 == 1
            assert len(library.search(spectrum(), top=1)) == 1
        adding.result()
    assert (process.returncode, len(library), library.check()) == (0, 401, [])


FORK = """
import os, sys, lmdb, spectrail
from tests.index.storage.test_environment import bulky, spectrum
opened, real = [], lmdb.open
lmdb.open = lambda *arguments, **options: opened.append(real(*arguments, **options)) or opened[-1]
library = spectrail.Library.create(sys.argv[1], vectors=False, graph=False)
library.add(spectrum(f"s{n}") for n in range(600))
iterator = iter(library)
next(iterator)
if not (child := os.fork()):
    library.remove([f"s{n}" for n in range(600)])
    for prefix in "abc":
        spectrail.Library.open(sys.argv[1]).add(bulky(prefix, 20))
    del iterator
    os._exit(0 if len(opened) == 2 else 1)
assert os.waitpid(child, 0)[1] == 0
assert str(os.getpid()) in opened[0].readers()
print(len(library), sum(1 for _ in iterator), library.check())
"""


@linux_only
def test_a_forked_child_has_its_own_environment(tmp_path):
    command = [sys.executable, "-c", FORK, tmp_path / "library"]
    assert subprocess.check_output(command, cwd=ROOT, text=True, timeout=300) == "60 599 []\n"


@linux_only
def test_many_shards_fit_in_little_address_space_and_are_closed(tmp_path):
    code = """
import os, resource, sys, spectrail
from tests.synthetic import distinct_spectra
resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))
library = spectrail.Library.create(sys.argv[1] + "/library")
library.add(spectra := distinct_spectra(0, 140))
before = len(os.listdir("/proc/self/fd"))
with spectrail.Shards.create(sys.argv[1] + "/shards", library, 140) as shards:
    print(list(shards.search(spectra)) == list(library.search(spectra)))
print(len(os.listdir("/proc/self/fd")) - before < 5)
"""
    assert (
        subprocess.check_output([sys.executable, "-c", code, tmp_path], cwd=ROOT, text=True).split()
        == ["True"] * 2
    )


@linux_only
def test_a_child_that_is_forked_inside_a_change_leaves_it_alone(tmp_path):
    code = """
import os, sys, spectrail
from tests.synthetic import spectrum
library = spectrail.Library.create(sys.argv[1], vectors=False, graph=False)
def spectra():
    yield spectrum("a")
    if not (child := os.fork()):
        try:
            len(library)
        except spectrail.LibraryError as error:
            print("spawn it instead" in str(error), flush=True)
        library.close()
        os._exit(0)
    os.waitpid(child, 0)
    yield spectrum("b")
print(library.add(spectra()).added, library.check())
"""
    command = [sys.executable, "-c", code, tmp_path / "library"]
    assert subprocess.check_output(command, cwd=ROOT, text=True, timeout=300) == "True\n2 []\n"
