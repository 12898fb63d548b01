"""Spectrail is a search engine for tandem mass spectra. Only what is named here is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spectrail.chemistry.peptides.point_clouds import point_cloud
    from spectrail.engine.errors import InputError, LibraryError, SpectrailError, SpectrailWarning
    from spectrail.engine.matchms import from_matchms, to_matchms
    from spectrail.engine.sentropy.features import features
    from spectrail.engine.spectrum import Spectrum
    from spectrail.formats.read_report import ReadReport
    from spectrail.formats.reading import read
    from spectrail.formats.writing import write
    from spectrail.identification.candidates import Structures
    from spectrail.identification.ranking import IdentifyOptions, identify
    from spectrail.index.settings import Settings
    from spectrail.index.writing.writer import AddReport
    from spectrail.library import Library
    from spectrail.networking import network
    from spectrail.pairwise.matchms import SpectrailSimilarity
    from spectrail.pairwise.matrix import similarity_matrix
    from spectrail.pictures.mirror import mirror_plot
    from spectrail.search.hits import Hits
    from spectrail.search.options import SearchOptions
    from spectrail.sharding.shards import Shards
    from spectrail.study.annotation import annotate

__version__ = "0.1.0"

__all__ = [
    "AddReport",
    "Hits",
    "IdentifyOptions",
    "InputError",
    "Library",
    "LibraryError",
    "ReadReport",
    "SearchOptions",
    "Settings",
    "Shards",
    "SpectrailError",
    "SpectrailSimilarity",
    "SpectrailWarning",
    "Spectrum",
    "Structures",
    "annotate",
    "features",
    "from_matchms",
    "identify",
    "mirror_plot",
    "network",
    "point_cloud",
    "read",
    "similarity_matrix",
    "to_matchms",
    "write",
]
_MODULES = {
    "SpectrailSimilarity": "pairwise.matchms",
    "similarity_matrix": "pairwise.matrix",
    "mirror_plot": "pictures.mirror",
    "point_cloud": "chemistry.peptides.point_clouds",
    "InputError": "engine.errors",
    "LibraryError": "engine.errors",
    "SpectrailError": "engine.errors",
    "SpectrailWarning": "engine.errors",
    "from_matchms": "engine.matchms",
    "to_matchms": "engine.matchms",
    "features": "engine.sentropy.features",
    "Spectrum": "engine.spectrum",
    "ReadReport": "formats.read_report",
    "read": "formats.reading",
    "write": "formats.writing",
    "Structures": "identification.candidates",
    "IdentifyOptions": "identification.ranking",
    "identify": "identification.ranking",
    "Settings": "index.settings",
    "AddReport": "index.writing.writer",
    "Library": "library",
    "network": "networking",
    "Hits": "search.hits",
    "SearchOptions": "search.options",
    "Shards": "sharding.shards",
    "annotate": "study.annotation",
}


def __getattr__(name: str) -> Any:
    """Import a name on its first use, so that a command loads only what it needs."""
    if name not in _MODULES:
        raise AttributeError(f"module 'spectrail' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"spectrail.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
