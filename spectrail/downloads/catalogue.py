"""The catalogue knows where each public source has its newest file, and under what licence."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import quote

from spectrail.engine.errors import InputError, SpectrailError

MASSBANK_RELEASE = "https://api.github.com/repos/MassBank/MassBank-data/releases/latest"
LIPID_MAPS = "https://www.lipidmaps.org/files/?file=LMSD&ext=sdf.zip"
GNPS = "https://external.gnps2.org/gnpslibrary"
MONA = "https://mona.fiehnlab.ucdavis.edu/rest/downloads"

LICENCES = {
    "massbank": "set by each record's contributor: mostly Creative Commons, some non-commercial",
    "lipidmaps": "CC BY 4.0 (LIPID MAPS), for the structures",
    "gnps": "CC0 for spectra contributed to GNPS; imported libraries keep their own terms",
    "mona": "CC BY 4.0, unless a record states another",
}
ID_PREFIXES = {"massbank": "MSBNK-"}
_MASSBANK_MSP = re.compile(r"(?=.*msp)(?=.*nist)", re.IGNORECASE)


class Release(NamedTuple):
    url: str
    file_name: str
    version: str | None = None  # if None, the reply's date stands for it


def locate(source: str, name: str | None, ask: Callable[[str], Any]) -> Release:
    """``ask`` fetches the JSON of a listing."""
    if source == "lipidmaps":
        return Release(LIPID_MAPS, "LMSD.sdf.zip")
    if source == "gnps":
        stem = (name or "GNPS-LIBRARY").removesuffix(".mgf")
        return Release(f"{GNPS}/{quote(stem, safe='')}.mgf", f"{stem}.mgf")
    try:
        return (
            _massbank(ask(MASSBANK_RELEASE))
            if source == "massbank"
            else _mona(ask(f"{MONA}/predefined"), name)
        )
    except (KeyError, TypeError, AttributeError):
        raise SpectrailError(
            f"the list of {source}'s files has changed its form; give a URL or a file with --from"
        ) from None


def _massbank(release: dict[str, Any]) -> Release:
    for asset in release["assets"]:
        if _MASSBANK_MSP.match(asset["name"]) and not re.search(r"\.(md5|sha\d*|asc|sig)$", asset["name"]):
            return Release(asset["browser_download_url"], asset["name"], str(release["tag_name"]))
    names = ", ".join(asset["name"] for asset in release["assets"]) or "no files"
    raise SpectrailError(f"MassBank's latest release has no NIST MSP among {names}; give a URL with --from")


def _mona(listing: list[dict[str, Any]], name: str | None) -> Release:
    """A label is a path such as "Libraries - ReSpect"; its last part is enough."""
    wanted = (name or "LC-MS/MS").casefold()
    exports = {
        entry["label"]: export
        for entry in listing
        if (export := entry.get("mspExport") or entry.get("jsonExport"))
    }
    ends = {label: label.rpartition(" - ")[2].casefold() for label in exports}
    exact = [
        label
        for label, end in ends.items()
        if wanted in (label.casefold(), end, end.removesuffix(" spectra"))
    ]
    labels = exact or [label for label in exports if wanted in label.casefold()]
    if len(labels) != 1:
        raise InputError(f"pick one of MoNA's downloads with --name: {'; '.join(labels or exports)}")
    export = exports[labels[0]]
    return Release(
        f"{MONA}/retrieve/{quote(export['id'], safe='')}", "MoNA.zip", f"{labels[0]}, export {export['id']}"
    )
