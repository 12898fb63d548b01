"""These limits on input lie far above real use, and keep memory bounded whatever a file holds."""

MAX_LINE_CHARACTERS = 16 << 20
MAX_WRAPPED_CHARACTERS = 500_000  # of one value that is wrapped over many lines
MAX_RECORD_BYTES = 64 << 20
MAX_RECORD_LINES = 2_100_000
MAX_ARCHIVE_DEPTH = 4
MAX_EXPANSION = 500  # unpacked bytes for each packed one
FREE_EXPANSION_BYTES = 32 << 20  # so much may be unpacked at any ratio
MAX_NESTED_ZIP_BYTES = 256 << 20  # a zip is read from its end, so one inside a stream is held in memory
MAX_NESTING = 64  # of JSON and XML
MAX_WORKBOOK_BYTES = 256 << 20  # unpacked
MAX_SHEET_CELLS = 20_000_000
