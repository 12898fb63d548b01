import math
from itertools import product

import pytest
from rdkit import Chem, DataStructs
from rdkit.Chem.rdFingerprintGenerator import GetMorganGenerator

from spectrail.chemistry.tanimoto import tanimoto

STRUCTURES = ("CCCCCCCC(=O)O", "CCCCCCCCCCCCCCCC(=O)O", "Oc1ccccc1", "Cn1cnc2c1c(=O)n(C)c(=O)n2C", "C")


def test_it_equals_rdkit():
    made = {
        text: GetMorganGenerator(radius=2).GetSparseCountFingerprint(Chem.MolFromSmiles(text))
        for text in STRUCTURES
    }
    for first, second in product(STRUCTURES, repeat=2):
        assert tanimoto(first, second) == pytest.approx(
            DataStructs.TanimotoSimilarity(made[first], made[second])
        )


@pytest.mark.parametrize("text", [None, "", "N/A", "C1CC"])
def test_an_unreadable_structure_has_no_similarity(text):
    assert math.isnan(tanimoto("CCO", text))
