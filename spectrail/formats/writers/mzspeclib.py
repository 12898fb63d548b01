"""Write spectra in the text form of mzSpecLib."""

from spectrail.chemistry.peptides.labels import peptide_of
from spectrail.engine.spectrum import Spectrum
from spectrail.formats.writers.text_fields import Fields, format_number, format_peaks, format_text

_ANALYTE_TERMS = {
    "formula": "MS:1000866|molecular formula",
    "smiles": "MS:1000868|SMILES string",
    "inchi": "MS:1003403|InChI",
    "inchikey": "MS:1002894|InChIKey",
    "adduct": "MS:1002813|adduct ion formula",
}


def format_header(library_name: str) -> str:
    name = _in_quotes(format_text(library_name) or "library")
    return f"<mzSpecLib>\nMS:1003186|library format version=1.0\nMS:1003188|library name={name}\n"


def format_spectrum(spectrum: Spectrum, fields: Fields, position: int) -> str:
    scans = {"positive": "MS:1000130|positive scan", "negative": "MS:1000129|negative scan", None: None}
    known = {
        "MS:1003061|library spectrum name": _in_quotes(
            format_text(spectrum.name) or format_text(spectrum.id)
        ),
        "MS:1003208|experimental precursor monoisotopic m/z": format_number(spectrum.precursor_mz),
        "MS:1000041|charge state": spectrum.charge,
        "MS:1000465|scan polarity": scans[spectrum.polarity],
        "[1]MS:1000894|retention time": format_number(spectrum.retention_time),
        "[1]UO:0000000|unit": None if spectrum.retention_time is None else "UO:0000010|second",
        "MS:1003059|number of peaks": str(len(spectrum.mz)),
    }
    lines = [f"{term}={value}" for term, value in known.items() if value]
    analyte = [f"{_ANALYTE_TERMS[key]}={_in_quotes(value)}" for key, value in fields if key in _ANALYTE_TERMS]
    if peptide := peptide_of(spectrum):
        charge = f"/{abs(spectrum.charge)}" if spectrum.charge else ""
        term = (
            "MS:1003270|proforma peptidoform ion notation"
            if charge
            else "MS:1003169|proforma peptidoform sequence"
        )
        analyte += [
            f"MS:1000888|stripped peptide sequence={peptide.sequence}",
            f"{term}={_in_quotes(f'{peptide}{charge}')}",
        ]
        fields = [field for field in fields if field[0] not in ("sequence", "proforma")]
    others = [
        ("id", format_text(spectrum.id)),
        *(field for field in fields if field[0] not in _ANALYTE_TERMS),
    ]
    for group, (key, value) in enumerate((field for field in others if field[1]), 2):
        lines.append(f"[{group}]MS:1003275|other attribute name={key}")
        lines.append(f"[{group}]MS:1003276|other attribute value={_in_quotes(value)}")
    lines += ["<Analyte=1>", *analyte] if analyte else []
    return "\n".join([f"<Spectrum={position}>", *lines, "<Peaks>", *format_peaks(spectrum, "\t"), "", ""])


def _in_quotes(text: str) -> str:
    """Quote text that could be taken for a term or for quoted text."""
    return f'"{text}"' if "|" in text or text.startswith('"') else text
