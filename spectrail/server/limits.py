"""These limits bound what one request may ask. docs/limits.md lists them."""

MAX_BODY_BYTES = 32 << 20
MAX_UNPACKED_BYTES = 256 << 20
MAX_BODY_SECONDS = 60
MAX_SPECTRA = 5_000
MAX_PEAKS = 20_000
MAX_PEAKS_IN_ALL = 1_000_000
MAX_TOP = 1_000
MAX_HITS = 100_000
MAX_SHORTLIST = 2_000
MAX_TOLERANCES = {"fragment_tol": (1.0, 2_000), "precursor_tol": (10.0, 20_000)}  # in Da, and in ppm
MAX_REQUESTS_AT_ONCE = 64
MAX_WRITES_AT_ONCE = 4
MAX_TO_IDENTIFY = 20
MAX_PREDICTIONS = 50
