"""This is the command ``spectrail download``."""

import hashlib
import json
import re
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from spectrail import InputError, SpectrailError
from spectrail.cli import flags
from spectrail.cli.commands.add import announce, open_or_create
from spectrail.cli.commands.lipids import predicted
from spectrail.cli.console import byte_progress, counted, progress, say
from spectrail.cli.inputs import reading
from spectrail.downloads.catalogue import ID_PREFIXES, LICENCES, Release, locate
from spectrail.engine.spectrum import Spectrum
from spectrail.index.folders import check_new, is_library
from spectrail.index.writing.releases import Withdrawn, add_release
from spectrail.index.writing.writer import AddReport
from spectrail.library import Library, writer_of


def download(
    source: Annotated[str, typer.Argument(metavar="|".join([*LICENCES, "URL", "FILE"]))],
    library: Annotated[
        Path | None, typer.Argument(metavar="LIBRARY", help="[default: named after the source]")
    ] = None,
    name: Annotated[str | None, typer.Option(help="Which library of gnps or mona.")] = None,
    origin: Annotated[
        str | None, typer.Option("--from", metavar="URL|FILE", help="Take the source's file from here.")
    ] = None,
    strict: flags.Strict = False,
) -> None:
    """Fetch a public source and build a library of it. Run it again to bring in a newer release."""
    is_public = source in LICENCES
    origin = origin if is_public else source
    if origin and not _is_url(origin) and not Path(origin).is_file():
        raise InputError(
            f"{origin}: is no URL and no file" + ("" if is_public else f", nor one of {', '.join(LICENCES)}")
        )
    if name and (origin or source not in ("gnps", "mona")):
        raise InputError("--name picks among the downloads of gnps or mona, and nothing else")
    library = library or Path(source if is_public else _file_name(source).partition(".")[0] or "library")
    if not is_library(library):
        check_new(library)
    library.absolute().parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        scratch = Path(
            stack.enter_context(
                tempfile.TemporaryDirectory(prefix=".download-", dir=library.absolute().parent)
            )
        )
        file, record = _obtain(source, name, origin, scratch)
        record = {
            "source": source if is_public else file.name,
            **record,
            "licence": LICENCES.get(source),
            "added": date.today().isoformat(),
        }
        if source == "lipidmaps":
            stack.enter_context(progress("Predicting spectra"))
        spectra = (
            predicted(file)
            if source == "lipidmaps"
            else stack.enter_context(reading("Adding", [file], strict))
        )
        with open_or_create(library, {}) as opened:
            if is_public:
                report, withdrawn = _update(opened, spectra, record, _series(source, name, origin))
            else:
                report, withdrawn = opened.add(spectra, source=record), Withdrawn()
            size = len(opened)
    announce(library, report, size)
    if withdrawn.removed:
        say(f"removed {counted(withdrawn.removed, 'record')} that this release has withdrawn")
    if withdrawn.kept:
        say(
            f"this file lacks {withdrawn.kept:,} records of the last release, over half of it, so they were "
            "kept; for this file alone, download into a new library"
        )
    say(f"version: {record['version'] or 'not stated'}; licence: {record['licence'] or 'not stated'}")


def _series(source: str, name: str | None, origin: str | None) -> str:
    """GNPS and MoNA have many libraries, and a release of one says nothing of the others."""
    if source not in ("gnps", "mona"):
        return source
    return f"{source}/{(name or _file_name(origin or '')).casefold().removesuffix('.mgf')}"


def _update(
    library: Library, spectra: Iterable[Spectrum], record: dict[str, Any], series: str
) -> tuple[AddReport, Withdrawn]:
    with writer_of(library) as writer:
        sources = writer.manifest["sources"]
        is_update = any(source.get("source") == series for source in sources)
        withdrawn = add_release(writer, spectra, series, ID_PREFIXES.get(series) if is_update else None)
        if writer.report.added or withdrawn.removed:
            sources.append(record)
    return writer.report, withdrawn


def _obtain(source: str, name: str | None, origin: str | None, scratch: Path) -> tuple[Path, dict[str, Any]]:
    from spectrail.downloads.fetch import fetch, public_form

    def ask(url: str) -> Any:
        fetch(url, listing := scratch / ".listing", lambda *_: None, say)
        try:
            return json.loads(listing.read_bytes())
        except (ValueError, RecursionError):
            raise SpectrailError(f"{url}: the server sent something other than JSON") from None

    record: dict[str, Any]
    if origin and not _is_url(origin):
        file, record = Path(origin), {"from": Path(origin).name, "version": None}
    else:
        release = Release(origin, _file_name(origin)) if origin else locate(source, name, ask)
        file = scratch / (re.sub(r"[^\w.-]", "_", release.file_name)[-100:].lstrip(".") or "download")
        with byte_progress("Downloading") as show:
            headers = fetch(release.url, file, show, say)
        record = {
            "from": public_form(release.url),
            "version": release.version or headers.get("Last-Modified"),
        }
    with file.open("rb") as stream:
        return file, record | {"sha256": hashlib.file_digest(stream, "sha256").hexdigest()}


def _is_url(text: str) -> bool:
    return text.lower().startswith(("http://", "https://"))


def _file_name(origin: str) -> str:
    return (
        re.split(r"[?#]", origin)[0].rstrip("/").rpartition("/")[2].rpartition("@")[2]
        if _is_url(origin)
        else Path(origin).name
    )
