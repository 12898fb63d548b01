"""Write chains.toml: the chains that LIPID MAPS has often enough in each place of a lipid."""

import argparse
import re
from collections import Counter, defaultdict
from itertools import groupby
from pathlib import Path

import spectrail.chemistry
from bench.support.common import DATA
from spectrail import ReadReport
from spectrail.formats.structures.databases import read_structures

# Each row has the fewest structures that a chain must be in. More chains a lipid need fewer kinds.
LEAST = {"single": 3, "double": 5, "triple": 20, "quadruple": 100, "ether": 3, "plasmenyl": 3, "base": 5}
LEAST |= {"phytobase": 4, "amide": 5, "sterol": 15, "bile": 15}
_CHAIN = re.compile(r"(?<![\d.])(O-|P-|d|t)?(\d+):(\d+)")


def places(name: str, abbreviation: str, main_class: str) -> list[tuple[str, int, int]]:
    head = abbreviation.partition(" ")[0]
    is_single = head in ("FA", "ST", "CAR", "CE", "NAE")
    if head != "ST" and is_single and ";" in abbreviation:
        return []
    chains = [chain for chain in _CHAIN.findall(abbreviation if is_single else name) if chain[1] != "0"]
    if head == "ST":
        acyl = "bile" if "Bile" in main_class else "sterol"
    elif any(prefix in ("d", "t") for prefix, _, _ in chains):
        acyl = "amide"
    else:
        acyl = ("", "single", "double", "triple", "quadruple", "")[min(len(chains), 5)]
    rows = {"O-": "ether", "P-": "plasmenyl", "d": "base", "t": "phytobase"}
    return [(rows.get(prefix, acyl), int(carbons), int(bonds)) for prefix, carbons, bonds in chains]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--structures", type=Path, default=DATA / "lipids/LMSD-2022-02-16.tsv.gz")
    counts: dict[str, Counter] = defaultdict(Counter)
    for entry in read_structures(parser.parse_args().structures, "lm_id", ReadReport()):
        for row, *chain in {*places(*(entry.get(key, "") for key in ("name", "abbreviation", "main_class")))}:
            counts[row][tuple(chain)] += 1
    lines = [
        "# Carbons, and each number of double bonds. bench/training/lipid_chains.py finds them in LIPID MAPS."
    ]
    for row, least in LEAST.items():
        kept = sorted(chain for chain, count in counts[row].items() if count >= least)
        listed = (f"{size}:{','.join(str(c[1]) for c in own)}" for size, own in groupby(kept, lambda c: c[0]))
        lines.append(f'{row} = "{" ".join(listed)}"')
    (Path(spectrail.chemistry.__file__).parent / "lipids/chains.toml").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
