"""A table's column gets its kind from its name alone. The layout then weighs all columns together."""

import re
import unicodedata
from enum import Enum
from typing import NamedTuple

from spectrail.chemistry.adduct_notation import read_notation
from spectrail.formats.parsing.harmonize import resolve_key

_MASS = r"(mz|moverz|masstocharge(ratio)?|mass|masse)(da|th|values?)?"
_MZ = r"(mz|moverz|mass(to)?charge(ratio)?)(med|da|th|values?)?\d*"
_QUALIFIER = r"(abs|absolute|rel|relative|library|norm|normalized|normalised)"
_INTENSITY = r"(i|int|intens(ity|ities|it.t|it.)|abund(ance|ances)?|height|counts?)"
_FRAGMENT = r"(fragment|frag|frg|product|daughter|ms2|msms)(ion)?"


class Kind(Enum):
    """Each value matches a name in lower case, without its brackets and marks. The first that fits holds."""

    PEAKS = r"peaks|peaklist|fragments|(msms|ms2|ei|mass|fragment)?(spectrum|spectra)|(msms|ms2)(peaks)?"
    FRAGMENT_MZ = rf"({_FRAGMENT}|q3)(peaks?)?({_MASS})?|{_MASS}(of)?{_FRAGMENT}"
    PEAK_MZ = rf"peak{_MASS}"
    MZ = rf"(ion|measured|observed|exp|experimental|average|mean|row|feature)?{_MZ}"
    MASS = r"(ion|measured|observed)?(mass|masse)(da|th|values?)?"
    FRAGMENT_INTENSITY = rf"{_QUALIFIER}?{_FRAGMENT}{_QUALIFIER}?{_INTENSITY}"
    INTENSITY = rf"(peak|{_QUALIFIER})?{_INTENSITY}{_QUALIFIER}?\d*"
    AREA = r"(peak)?(area|signal|response|fl.che)"
    MODIFIED_PEPTIDE = (
        r"modified(peptide|sequence|peptidesequence)|full(unimod)?peptidename|peptidemodifiedsequence"
    )
    PEAK_LABEL = (
        rf"{_FRAGMENT}.*|frg.*|(peak)?(annotation|label|comment|note|assignment|interpretation)s?|type|z|series|"
        r"(neutral)?loss(type)?|resolution|noise|baseline|flags?|(mass)?error.*|delta.*|ppm|transition(name|id)|"
        r"excludefromassay|peak(id|no|number)"
    )
    SPECTRUM_LABEL = (
        r"(ms2|msms|master)?scans?(id|no|nr|num|number|index)?|(feature|alignment|row|compound|precursor|group)(id|no|number)?|"
        r"(spectrum|spectra|spec)(id|no|nr|number|index|name|key)|(data|raw|source)?(file|sample|run)(name|id)?|"
        r"time|coll\w*(energy|e)|"
        r"replicate|injection|transitiongroupid|(collision|cone|fragmentor)?(energy|voltage)|fragmentor|decoy|"
        r"(precursor)?ionmobility|ccs|(activation|fragmentation)(type|mode|method)?|retentionindex|ri|cas(no|number|rn)?"
    )
    OTHER = ".*"


_PATTERNS = {kind: re.compile(kind.value) for kind in Kind}
_KEYS = {
    **dict.fromkeys(("prec", "precmz", "precmass"), "precursor_mz"),
    **dict.fromkeys(("molecule", "chemical", "drug", "standard", "lipid"), "name"),
    "q1": "precursor_mz",
    "q1mass": "precursor_mz",
    "q1mz": "precursor_mz",
    "ms1mz": "precursor_mz",
    "strippedpeptide": "sequence",
    "strippedsequence": "sequence",
    "transitiongroupid": "id",
    "mode": "polarity",
    "scanno": "scan",
    "scannr": "scan",
    "scannum": "scan",
    "scanid": "scan",
    "feature": "feature_id",
}
_OF_PEAKS_TOO = ("charge", "formula", "ion", "ion_type", "iontype", "smiles")


class Column(NamedTuple):
    """``key`` is what the column's values are stored under, with ``unit`` after each.

    ``field`` is the harmonized field that the key means, if any.
    """

    name: str
    kind: Kind
    key: str
    field: str | None
    unit: str = ""

    @property
    def is_relative(self) -> bool:
        return bool(re.search(r"(?i)rel|norm|%", self.name))

    @property
    def may_describe_a_peak(self) -> bool:
        """A formula or a charge may be the compound's, or each fragment's."""
        return resolve_key(self.key)[0] in _OF_PEAKS_TOO


def column_of(name: str) -> Column:
    name = unicodedata.normalize("NFKC", name)
    bare = re.sub(r"[(\[][^)\]]*[)\]]?", " ", name).strip()
    squashed, whole = (resolve_key(text)[0].replace("_", "") for text in (bare, name))
    if "neutral" in whole and "loss" not in whole:  # a neutral mass is no m/z
        return Column(name, Kind.OTHER, name, None)
    if name[:1] == "[" and read_notation(name).terms:  # such as [M+H]+
        return Column(name, Kind.OTHER, "precursor_mz", "precursor_mz")
    if field := resolve_key(name)[1]:
        return Column(name, Kind.OTHER, name, field)
    key = _KEYS.get(squashed) or re.sub(r"(?i)^(average|mean|row)[ _]+(?=r)", "", bare)
    brackets = re.findall(r"[(\[]([^)\]]*)", name)
    if not brackets and (suffix := re.fullmatch(r"(?i)(.+)[ _,/]+(ev|v|da|min|s|sec)", key)):
        key, brackets = suffix[1], [suffix[2]]
    if field := resolve_key(key)[1]:
        return Column(
            name,
            Kind.OTHER,
            key,
            field,
            brackets[-1] if brackets and field in ("retention_time", "collision_energy") else "",
        )
    # "m/z (fragment)" says more with its brackets, and "Intensity (counts)" without them.
    kind = (
        Kind.FRAGMENT_MZ
        if _PATTERNS[Kind.FRAGMENT_MZ].fullmatch(whole)
        else next(
            kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(squashed) or kind is Kind.OTHER
        )
    )
    if kind in (Kind.MZ, Kind.MASS) and re.search(r"precursor|parent|q1", whole):
        return Column(name, Kind.OTHER, "precursor_mz", "precursor_mz")
    return Column(name, kind, _KEYS.get(squashed, name), None)
