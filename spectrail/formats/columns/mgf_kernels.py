"""These kernels split MGF text into records, and pick out of each what a search needs.

They take only what is plain. Any doubt marks a record as odd, and the tolerant reader then gets it.
"""

import numpy as np

from spectrail.engine.jit import inner_kernel, kernel
from spectrail.engine.spectrum import MAX_INTENSITY, MAX_MZ, MAX_PEAKS
from spectrail.formats.parsing.peak_blocks import read_number, skip_blanks

RECORD = np.dtype(
    [
        (name, np.int64)
        for name in ("start", "end", "line", "end_line", "field", "end_field", "peak", "end_peak")
    ]
)
"""A record has its bytes, its lines, its fields and its peaks, each from the first to just past the last."""
FIELD = np.dtype([(name, np.int64) for name in ("key", "start", "equals", "end")])
SUMMARY = np.dtype(
    [
        ("signature", np.int64),
        ("id", np.int64),
        ("id_end", np.int64),
        ("precursor_mz", np.float64),
        ("time", np.float64),
    ]
    + [(name, np.bool_) for name in ("in_minutes", "id_has_digit", "is_odd")],
    align=True,
)
"""Records of one ``signature`` have the same keys that matter, and state the same of their ion."""
OTHER, STATED, NAME, ID, SCAN, PRECURSOR, PEPMASS, SECONDS, MINUTES, TIME_WITHOUT_UNIT, PEAK_COUNT, EXACT = (
    range(12)
)

_BEGIN, _END = (np.frombuffer(line, np.uint8) for line in (b"BEGIN IONS\n", b"END IONS\n"))
_TAB, _NEWLINE, _SPACE, _EQUALS, _ZERO, _NINE, _A, _Z, _M, _PLUS, _MINUS = b"\t\n =09azM+-"
_BRACKET = ord("[")
_PRIME = 1_099_511_628_211
_MAX_SORTED = 2000


@kernel
def split_records(data: np.ndarray, lines: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the plain records, their fields, and their peaks in order of m/z. The text ends with a line."""
    records, fields = np.empty(lines // 3 + 1, RECORD), np.empty(lines, FIELD)
    mz, intensity = np.empty(lines, np.float64), np.empty(lines, np.float64)
    count, field, peak, place, is_open = 0, 0, 0, 0, False
    for line in range(lines):
        start, record = place, records[count]
        if _ZERO <= data[place] <= _NINE and is_open:
            value, middle = read_number(data, place)
            place = skip_blanks(data, middle)
            height, place = read_number(data, place) if place > middle else (-1.0, place)
            place, slot = skip_blanks(data, place), peak
            is_open = data[place] == _NEWLINE and 0 <= value <= MAX_MZ and 0 <= height <= MAX_INTENSITY
            while is_open and slot > record.peak and mz[slot - 1] > value:
                mz[slot], intensity[slot], slot = mz[slot - 1], intensity[slot - 1], slot - 1
                is_open = peak - record.peak < _MAX_SORTED
            mz[slot], intensity[slot], peak = value, height, peak + 1
        elif _is_line(data, place, _BEGIN):
            record.start, record.line, record.field, record.peak, is_open = place, line, field, peak, True
        elif is_open and _is_line(data, place, _END):
            record.end, record.end_line, record.end_field, record.end_peak = (
                place + len(_END),
                line + 1,
                field,
                peak,
            )
            count, is_open = count + (0 < peak - record.peak <= MAX_PEAKS), False
        elif is_open and data[place] != _NEWLINE:
            key = 0
            while data[place] != _EQUALS and data[place] != _NEWLINE:
                key, place = (key + data[place]) * _PRIME, place + 1
            is_open = data[place] == _EQUALS and _A <= data[start] | 32 <= _Z
            fields[field].key, fields[field].start, fields[field].equals = key, start, place
            while data[place] != _NEWLINE:
                place += 1
            fields[field].end, field = place, field + is_open
        while data[place] != _NEWLINE:
            place += 1
        place += 1
    return records[:count], fields[:field], mz[:peak], intensity[:peak]


@inner_kernel
def _is_line(data: np.ndarray, place: int, line: np.ndarray) -> bool:
    step = 0
    while step < len(line) and data[place + step] == line[step]:  # only the last letter can be a line end
        step += 1
    return step == len(line)


@kernel
def summarize(
    data: np.ndarray, records: np.ndarray, fields: np.ndarray, roles: np.ndarray, ranks: np.ndarray
) -> np.ndarray:
    """``roles`` and ``ranks`` have a value for each field. Of synonyms, the lowest rank counts."""
    summaries = np.empty(len(records), SUMMARY)
    for row in range(len(records)):
        own, record = summaries[row], records[row]
        own.signature, own.id, own.id_end, own.precursor_mz, own.time, own.in_minutes = (
            0,
            0,
            0,
            np.nan,
            np.nan,
            False,
        )
        id_rank = precursor_rank = time_rank = 1 << 30
        is_odd = is_id_odd = False
        for place in range(record.field, record.end_field):
            role, rank, end = roles[place], ranks[place], fields[place].end
            if role in (OTHER, EXACT):
                continue
            start = skip_blanks(data, fields[place].equals + 1)
            while end > start and (data[end - 1] == _SPACE or data[end - 1] == _TAB):
                end -= 1
            own.signature = (own.signature + fields[place].key + (end > start)) * _PRIME
            is_plain = end == start or (_SPACE < data[start] < 127 and _SPACE < data[end - 1] < 127)
            if role in (STATED, NAME):
                is_odd |= not is_plain
                for letter in range(start if role == STATED else _adduct_in_name(data, start, end), end):
                    own.signature = (own.signature + data[letter]) * _PRIME
            elif role in (ID, SCAN):
                if end > start and rank <= id_rank:
                    digits = 0
                    for letter in range(start, end):
                        digits += _ZERO <= data[letter] <= _NINE
                    is_id_odd = not is_plain or rank == id_rank or data[start] == _MINUS
                    is_id_odd |= role == SCAN and digits < end - start
                    own.id, own.id_end, own.id_has_digit, id_rank = start, end, digits > 0, rank
            else:
                value, stop = read_number(data, start)
                if role == PEPMASS and stop < end and skip_blanks(data, stop) > stop:
                    height, stop = read_number(data, skip_blanks(data, stop))
                    is_odd |= height < 0
                is_odd |= stop != end or not 0 <= value <= 1e7
                if role in (PRECURSOR, PEPMASS):
                    is_odd |= not 0 < value <= MAX_MZ
                    if rank < precursor_rank:
                        own.precursor_mz, precursor_rank = value, rank
                elif role == PEAK_COUNT:
                    is_odd |= value != record.end_peak - record.peak
                elif role != TIME_WITHOUT_UNIT and rank < time_rank:
                    own.time, own.in_minutes, time_rank = value, role == MINUTES, rank
        own.is_odd = is_odd or is_id_odd or not own.precursor_mz > 0
    return summaries


@inner_kernel
def _adduct_in_name(data: np.ndarray, start: int, end: int) -> int:
    """Return where a name's last word starts, with its space, if that may be an adduct; else the end."""
    word, has_m, has_sign = end, False, False
    while word > start and data[word - 1] != _SPACE:
        word -= 1
        has_m |= data[word] == _M
        has_sign |= data[word] == _M and (data[word + 1] == _PLUS or data[word + 1] == _MINUS)
    return word - 1 if word > start and (has_sign or (has_m and data[word] == _BRACKET)) else end
