"""Spectrail: a search engine for tandem mass spectra. Only what is named here is public."""

from spectrail.chemistry.peptide_clouds import point_cloud
from spectrail.engine.errors import InputError, LibraryError, SpectrailError, SpectrailWarning
from spectrail.engine.features import features
from spectrail.engine.matchms import from_matchms, to_matchms
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.reading import read
from spectrail.formats.report import ReadReport
from spectrail.formats.writing import write
from spectrail.identification.candidates import Structures
from spectrail.identification.ranking import IdentifyOptions, identify
from spectrail.index.change import AddReport
from spectrail.index.hits import Hits
from spectrail.index.library import Library
from spectrail.index.network import network
from spectrail.index.options import SearchOptions
from spectrail.index.settings import Settings
from spectrail.sharding.shards import Shards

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
    "features",
    "from_matchms",
    "identify",
    "network",
    "point_cloud",
    "read",
    "to_matchms",
    "write",
]
