"""Spectrail is a search engine for tandem mass spectra. Only what is named here is public."""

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
    "SpectrailWarning",
    "Spectrum",
    "Structures",
    "annotate",
    "features",
    "from_matchms",
    "identify",
    "network",
    "point_cloud",
    "read",
    "to_matchms",
    "write",
]
