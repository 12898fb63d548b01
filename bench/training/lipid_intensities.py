"""Set the rules' intensities from the MassBank lipid spectra whose licence allows it."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import spectrail.chemistry
from bench.support.common import arguments, load, table, tandem
from bench.support.training_set import collection, permitted
from spectrail import Spectrum
from spectrail.chemistry.lipids.enumeration import enumerate_lipids
from spectrail.chemistry.lipids.rules import RULES
from spectrail.chemistry.lipids.species import Lipid
from spectrail.chemistry.lipids.spectra import fragments, ions_of

MIN_LIPIDS = 5  # one compound on one instrument says more of the instrument than of the class
CLASS = re.compile(r"(Lyso-PC|PC|PE|PG|PI|PS|SM|Cer)[ \[(]|.*ic acid$")


def used_for_intensities(spectra: list[Spectrum]) -> Iterator[tuple[Spectrum, str, str]]:
    """With its class and adduct. Oxidized ones drop out later, as they are no candidates."""
    for spectrum in permitted(tandem(spectra)):
        if found := CLASS.match(spectrum.name or ""):
            adduct = spectrum.metadata.get("adduct", "").replace("CH3COOH-H", "CH3COO")
            yield spectrum, {"Lyso-PC": "LPC", None: "FA"}.get(found[1], found[1]), adduct


def heights(spectrum: Spectrum, lipid: Lipid, adduct: str) -> dict[str, float]:
    """Of each ion, as a share of the base peak; the mean over the chains that give it."""
    ions, seen = list(fragments(lipid, adduct)), defaultdict(list)
    for ion, mz in ions:
        sharing = sum(abs(mz - other) < 1e-3 for _, other in ions)
        seen[ion.text].append(spectrum.intensity[abs(spectrum.mz - mz) <= 0.02].max(initial=0) / sharing)
    return {text: 100 * np.mean(values) / spectrum.intensity.max() for text, values in seen.items()}


def main() -> None:
    candidates, measured, sources = (
        defaultdict(list),
        defaultdict(lambda: defaultdict(list)),
        defaultdict(list),
    )
    for lipid in enumerate_lipids():
        if isinstance(lipid, Lipid) and (lipid.chains[0].oxygens > 1 or not lipid.species.oxygens):
            candidates[lipid.lipid_class, str(lipid.formula)].append(lipid)
    for spectrum, lipid_class, adduct in used_for_intensities(load(arguments(__doc__).parse_args().library)):
        lipids = candidates[lipid_class, spectrum.metadata.get("formula")]
        if lipids and adduct in ions_of(lipid_class):
            # Many records give only a sum composition, so the chains that explain the most are taken.
            best = max(
                (heights(spectrum, lipid, adduct) for lipid in lipids), key=lambda ions: sum(ions.values())
            )
            rule = next(key for key in RULES["classes"][lipid_class] if adduct in key.split())
            sources[lipid_class, rule].append(collection(spectrum))
            for text, height in best.items():
                measured[lipid_class, rule][text].append((spectrum.metadata["formula"], height))
    result = defaultdict(dict)
    for (lipid_class, rule), ions in sorted(measured.items()):
        # An ion that these instruments miss is kept at a trace, as others see it.
        if means := {
            text: round(max(np.mean([height for _, height in values]), 1), 1)
            for text, values in ions.items()
            if len(dict(values)) >= MIN_LIPIDS
        }:
            result[lipid_class][rule] = means
    path = Path(spectrail.chemistry.__file__).parent / "lipids/intensities.json"
    path.write_text(json.dumps(result, indent=1) + "\n")
    rows = [
        (*key, len(names), ", ".join(sorted({*names})))
        for key, names in sorted(sources.items())
        if key[1] in result.get(key[0], {})
    ]
    table("Measured intensities", ("class", "rule", "spectra", "MassBank collections"), rows)


if __name__ == "__main__":
    main()
