"""This is the one parser of adduct notation, in all the ways that people and programs write it."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from spectrail.engine.spectrum import Polarity

_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2015\u2212"), "-")
_CHARGE = r"(?P<charge>\^?\d{0,2}[-+]|[-+]{2,4}|[-+]\d{1,2})?"
_ENCLOSED = re.compile(rf"[\[({{](?P<core>.+?)[\])}}]{_CHARGE}(?:\[(?P<loss>-\w+)\])?")
_BARE = re.compile(r"(?P<core>.*?)(?P<charge>[-+]{1,4}|[-+]\d)?")
_CORE = re.compile(r"(\d?)[Mm]((?:[-+]\d{0,2}[A-Za-z][A-Za-z0-9]*)*)")
_FUSED = re.compile(r"^(\d?M)(?:H(\d)|(H|Na|K|Li|NH4|Cl))(?=$|[-+])")  # MH+, MH2++, MNa+
_RADICAL_OR_MASS = re.compile(r"\(-?\d+\.\d+\)$|[*\u2022\u00b7\u2219\u02d9]|\.(?!\d)")
_CARRIED = {
    **dict.fromkeys(("H", "Na", "K", "Li", "NH4", "Ag"), 1),
    **dict.fromkeys(("Ca", "Mg"), 2),
    **dict.fromkeys(("Cl", "Br", "HCOO", "HCO2", "CHO2", "CH3COO", "CH3CO2", "OAc", "CF3COO"), -1),
}
_SPELLINGS = {name.lower(): name for name in (*_CARRIED, "FA", "ACN", "MeOH", "TFA", "H2O", "NH3", "CO2")}


class Term(NamedTuple):
    """``times`` is negative for a loss."""

    times: int
    group: str

    def __str__(self) -> str:
        return (
            f"{'-' if self.times < 0 else '+'}{abs(self.times) if abs(self.times) != 1 else ''}{self.group}"
        )


class Notation(NamedTuple):
    """``terms`` is None if only the charge can be read, as in [M+?]+. A ``charge`` of 0 is unknown."""

    molecules: int
    terms: tuple[Term, ...] | None
    charge: int

    @property
    def polarity(self) -> Polarity | None:
        return None if not self.charge else "positive" if self.charge > 0 else "negative"

    def with_polarity(self, polarity: str | None) -> "Notation":
        """Let the spectrum's polarity settle a charge that the text leaves open."""
        return self._replace(charge=self.charge or {"positive": 1, "negative": -1}.get(polarity or "", 0))

    def __str__(self) -> str:
        """Write the standard form, such as [2M+Na]+ or [M-2H]2-."""
        size, sign = (
            abs(self.charge) if abs(self.charge) > 1 else "",
            "+" * (self.charge > 0) + "-" * (self.charge < 0),
        )
        terms = "+?" if self.terms is None else "".join(map(str, self.terms))
        return f"[{self.molecules if self.molecules > 1 else ''}M{terms}]{size}{sign}"


_UNKNOWN = Notation(1, None, 0)


@lru_cache(maxsize=1024)
def read_notation(text: str) -> Notation:
    """Parse an adduct. Of several alternatives, only a charge that they share is given."""
    plain = "".join(unicodedata.normalize("NFKC", text[:200]).translate(_DASHES).split()).strip("\"';")
    first, *others = (_read_one(_RADICAL_OR_MASS.sub("", part)) for part in re.split(r"[,;/|]", plain))
    if not others:
        return first
    return Notation(1, None, first.charge if all(other.charge == first.charge for other in others) else 0)


def _read_one(text: str) -> Notation:
    enclosed = _ENCLOSED.fullmatch(text)
    bare = _BARE.fullmatch(enclosed["core"] if enclosed else text)
    if not bare:
        return _UNKNOWN
    core = _FUSED.sub(lambda found: f"{found[1]}+{found[2] or ''}{found[3] or 'H'}", bare["core"])
    if (core, bare["charge"]) == ("M+H", "-") and bare["core"] == "MH":
        core = "M-H"
    elif core.lstrip("+-") in _CARRIED:  # only the carrier is named, as in "Na+" or "-H"
        core = "M" + (core if core[0] in "+-" else ("-" if text == "H-" else "+") + core)
    outer, inner = _number(enclosed["charge"] if enclosed else None), _number(bare["charge"])
    parts = _CORE.fullmatch(core + ((enclosed and enclosed["loss"]) or ""))
    if not parts or (outer and (bare["charge"] or "")[1:].isdigit()):  # [M-3]+ has lost a mass, not a charge
        return Notation(1, None, outer or (inner if enclosed or re.search(r"\w", core) else 0))
    terms = tuple(
        Term(
            int(sign + (count or "1")),
            _SPELLINGS.get(group.lower(), group) if group.islower() or group.isupper() else group,
        )
        for sign, count, group in re.findall(r"([-+])(\d*)(\w+)", parts[2])
    )
    carried = sum(term.times * _CARRIED.get(term.group, 0) for term in terms)
    if not carried and terms[-1:] == (Term(1, "FA"),):
        carried = -1  # formate, under the name of its acid
    # A sign inside the brackets is the last group's own: [M-H+] has lost a proton.
    is_the_groups = enclosed and carried and abs(inner) == 1
    is_only_a_sign = not enclosed and inner * carried > 0 and abs(inner) == 1
    return Notation(
        int(parts[1] or 1), terms, outer or (carried if is_the_groups or is_only_a_sign else inner or carried)
    )


def _number(charge: str | None) -> int:
    if not charge:
        return 0
    size = int(re.sub(r"\D", "", charge) or len(charge.lstrip("^")))
    return 0 if {"+", "-"} <= {*charge} else -size if "-" in charge else size


def standard_form(text: str, polarity: str | None) -> str | None:
    """Write an adduct as in [M+H]+, or return None if its groups or its charge cannot be read."""
    notation = read_notation(text).with_polarity(polarity)
    return str(notation) if notation.terms is not None and notation.charge else None


def charge_of_ion(charge: int | None, adduct: object) -> int:
    """Return the size of a precursor's charge. The adduct counts too, as exporters write 1 for unknown."""
    stated = abs(charge) if charge else 1
    return stated if stated > 1 or not adduct else abs(read_notation(str(adduct)).charge) or 1
