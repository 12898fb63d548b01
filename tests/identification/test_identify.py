import csv
import gzip
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from fastapi.testclient import TestClient
from rdkit import Chem

import spectrail
from spectrail import InputError, SpectrailWarning, Structures, identify, write
from spectrail.chemistry.formula import Formula
from spectrail.chemistry.trees.decomposition import counts_of
from spectrail.cli.console import rows_of
from spectrail.identification import candidates
from spectrail.identification.gat import FingerprintModel
from spectrail.identification.ranking import fingerprint_scores
from spectrail.identification.tree_inputs import Nodes, count_statistics, inputs_of, token_count
from spectrail.learning.gat import Gat
from spectrail.learning.gat_training import Size, examples_of, train_gat
from spectrail.server.access import Access
from spectrail.server.app import create_app
from tests.chemistry.trees.test_trees import caffeine, ions

CAFFEINE, ISOMER, OTHER = "Cn1cnc2c1c(=O)n(C)c(=O)n2C", "NNC(=O)c1ccc(cc1)C(=O)NN", "CC(C)Oc1ccccc1"
TINY = Size(8, 32, 0.1, 0.01, 0.0, 4, 30)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def listed(tmp_path):
    (path := tmp_path / "candidates.smi").write_text(
        f"{ISOMER} =dihydrazide\n{CAFFEINE} caffeine\n{OTHER} other\n"
    )
    return path


def sdf(name, smiles):
    return Chem.MolToMolBlock(Chem.MolFromSmiles(smiles)) + f"> <NAME>\n{name}\n\n$$$$\n"


@pytest.mark.parametrize(
    "text",
    [
        f"{CAFFEINE} caffeine\n{OTHER} other\n",
        f"caffeine\t{CAFFEINE}.Cl\nother\t{OTHER}\n",
        f'cid,cmpdname,synonyms,isosmiles\r\n1,caffeine,"a,\nb",{CAFFEINE}\r\n2,other,N,{OTHER}\r\n',
        f"Exported list\n\nName;SMILES\ncaffeine;{CAFFEINE}\nother;{OTHER}\n",
        f"index\tname\n{CAFFEINE}\tcaffeine\n{OTHER}\tother\n",
        "name\tinchi\n"
        + "".join(
            f"{n}\t{Chem.MolToInchi(Chem.MolFromSmiles(s))}\n"
            for n, s in (("caffeine", CAFFEINE), ("other", OTHER))
        ),
        sdf("caffeine", CAFFEINE) + sdf("other", OTHER),
    ],
)
def test_structure_files(tmp_path, text):
    (path := tmp_path / "structures").write_bytes(gzip.compress(text.encode("utf-8-sig")))
    notes = []
    structures = Structures(path, on_note=notes.append)
    [found] = structures._with_formula(counts_of(Formula.parse("C8H10N4O2")))
    assert (len(structures), notes, found.name, found.inchikey[:14]) == (2, [], "caffeine", "RYYVLZVUVIJVGH")


def test_bad_structures_are_counted_and_the_index_is_reused(tmp_path, monkeypatch):
    (path := tmp_path / "some.smi").write_text(f"{CAFFEINE}\nC1CC\n*CC\nC[Si](C)C\n")
    for _ in range(2):
        with pytest.warns(SpectrailWarning) as notes:
            assert len(Structures(path)) == 1
        assert [str(note.message).split(": ")[1] for note in notes] == [
            f"1 (first at {path}:2)",
            f"2 (first at {path}:3)",
        ]
        monkeypatch.setattr(candidates, "_make_index", None)
    monkeypatch.undo()
    path.write_text("nothing here\n")
    with pytest.raises(InputError, match="no column of SMILES"):
        Structures(path)


@pytest.mark.parametrize("options", [{}, {"by": "formula", "score": "cosine"}, {"known_formula": True}])
def test_the_shipped_model_knows_caffeine_from_an_isomer(listed, options):
    query = caffeine(id="q", polarity="positive", metadata={"formula": "C8H10N4O2"})
    table = identify([replace(query, id="far", precursor_mz=400.1), query], listed, **options)
    assert table[["query_id", "rank", "name", "formula", "candidates", "evidence"]].values.tolist() == [
        ["q", 1, "caffeine", "C8H10N4O2", 2, "predicted"],
        ["q", 2, "=dihydrazide", "C8H10N4O2", 2, "predicted"],
    ]
    assert [id for id, _ in table.attrs["unmatched"]] == ["far"]


def test_cosine_is_the_papers():
    bits = np.array([[1, 1, 1, 0], [0, 0, 0, 0]], bool)
    assert fingerprint_scores(np.array([2.0, -1, 3, -1]), bits, "cosine") == pytest.approx([2 / 6**0.5, 0])


def test_commands(run, listed):
    write([caffeine(id="q", polarity="positive"), replace(caffeine(id="bare"), precursor_mz=None)], "run.mgf")
    result = run("identify", "run.mgf", "--structures", listed)
    assert [row["name"] for row in csv.DictReader(result.out.splitlines(), delimiter="\t")] == [
        "caffeine",
        "'=dihydrazide",
    ]
    assert "no structure for bare: it has no precursor m/z" in result.err and "predictions" in result.err
    assert run("formulas", "run.mgf").out.splitlines()[1].startswith("q\t1\tC8H10N4O2\t[M+H]+")
    assert "C6H8N3O\tCO" in run("tree", "run.mgf", "--id", "q", "--plot", "tree.svg").out
    assert "-C2H3NO" in Path("tree.svg").read_text()
    assert "not a model" in run("identify", "run.mgf", "--structures", listed, "--model", "run.mgf").err


def test_the_server_offers_it_only_with_structures(library, listed):
    query = caffeine()
    body = {
        "spectra": [
            {"mz": list(query.mz), "intensity": list(query.intensity), "precursor_mz": query.precursor_mz}
        ]
    }
    without, offering = (
        TestClient(create_app(library, Access(), structures), "http://localhost")
        for structures in (None, Structures(listed))
    )
    assert without.post("/v1/identify", json=body).status_code == 409
    assert offering.post("/v1/identify", json=body).json()["predictions"] == list(
        rows_of(identify(query, listed))
    )
    assert offering.post("/v1/identify", json=body | {"fragment_tol": "1Da"}).status_code == 422


def labelled():
    """Amines lose ammonia, and alcohols water."""
    return [
        ions(
            f"C{n}H{2 * n + hydrogens}{atom}",
            f"C{n}H{2 * n + 1}",
            "C3H7",
            id=f"{atom}{n}",
            metadata={"smiles": "C" * n + atom},
        )
        for n in range(5, 13)
        for atom, hydrogens in (("N", 4), ("O", 3))
    ]


@pytest.fixture(scope="module")
def examples():
    return examples_of(labelled(), ["maccs"], pytest.fail)


def test_edges_carry_pmi_and_tf_idf(examples):
    """Five compounds share the edge from C5H11 to C3H7, among others that have C3H7 alone."""
    shared = [examples.trees[0]._replace(parents=np.array([-1, 0, 1]))] * 5
    nodes = Nodes.of(shared + [tree._replace(parents=np.array([-1, 0, 0])) for tree in examples.trees[2:7]])
    edges = inputs_of(nodes, np.array([0]), count_statistics(nodes, np.arange(10))).edges[0]
    assert edges[3, 2, 0] == edges[2, 3, 1] == pytest.approx(np.log((5 / 20) / (10 / 20 * 10 / 20)) / 3)
    assert edges[2, 1, 0] == pytest.approx(np.log((5 / 20) / (5 / 20 * 10 / 20)) / 3)
    assert edges[0, 2:, 2] == pytest.approx([1 * np.log(10 / 5) / 3, 0.5 * np.log(10 / 10)])


def test_exported_inference_equals_torch_whatever_the_padding(examples):
    nodes = Nodes.of(
        [
            *examples.trees,
            examples.trees[0]._replace(
                **{f: getattr(examples.trees[0], f)[:2] for f in ("ions", "parents", "intensity")}
            ),
        ]
    )
    statistics = count_statistics(nodes, np.arange(17))
    torch.manual_seed(0)
    network = Gat(token_count(statistics), 8, 16, 5, 0.5).eval()
    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    model = FingerprintModel(
        weights | {"fingerprints": np.array([]), "bits": np.empty(0), "mean": np.empty(0)}
    )
    expected = network(inputs_of(nodes, np.array([0, 16]), statistics)).detach().numpy()
    alone = [model.forward(inputs_of(nodes, np.array([row]), statistics))[0] for row in (0, 16)]
    assert np.array(alone) == pytest.approx(expected, abs=1e-5)


def test_training_learns_and_resumes_exactly(examples, tmp_path):
    whole = train_gat(examples, TINY, 0)
    model = FingerprintModel(whole)
    truth = examples.fingerprints[examples.compounds][:, model.bits]
    assert ((model.predict(examples.trees) > 0) == truth).mean() > 0.95 > ((model.mean > 0.5) == truth).mean()

    def stop(epoch, loss):
        if epoch == 11:
            raise KeyboardInterrupt

    epochs, checkpoint = [], tmp_path / "checkpoint.npz"
    with pytest.raises(KeyboardInterrupt):
        train_gat(examples, TINY, 0, checkpoint, stop)
    with pytest.raises(InputError, match="other data or settings"):
        train_gat(examples, TINY, 1, checkpoint)
    resumed = train_gat(examples, TINY, 0, checkpoint, lambda epoch, _: epochs.append(epoch))
    assert epochs[0] == 12 and all(np.array_equal(whole[name], resumed[name]) for name in whole)


def test_a_users_own_model(run, listed):
    write([*labelled(), caffeine(id="bare")], "labelled.msp")
    result = run(
        "train-fingerprints", "labelled.msp", "-o", "own.npz", "--epochs", 2, "--fingerprints", "morgan"
    )
    assert "no tree for bare: it has no SMILES" in result.err and not Path("own.checkpoint.npz").exists()
    assert len(identify(caffeine(), listed, model="own.npz")) == 2


@pytest.mark.parametrize(
    ("formulas", "stated", "expected"),
    [
        (("C14H10", "C12H8", "C12H7"), "[M]+", ("anthracene", "C14H10", "[M]+")),
        (("C5H14NO", "C3H10N", "C3H8N"), "[M]+", ("choline", "C5H14NO", "[M]+")),
        (("C5H14NO", "C3H10N", "C3H8N"), None, ("choline", "C5H14NO", "[M]+")),
        (("C8H11N4O2", "C6H8N3O"), "[M+?]+", ("caffeine", "C8H10N4O2", "[M+H]+")),
        (("C8H11N4O2", "C6H8N3O"), "Unknown", ("caffeine", "C8H10N4O2", "[M+H]+")),
    ],
)
def test_radicals_permanent_ions_and_placeholders(tmp_path, formulas, stated, expected):
    (path := tmp_path / "some.smi").write_text(
        f"C[N+](C)(C)CCO choline\n{CAFFEINE} caffeine\nc1ccc2cc3ccccc3cc2c1 anthracene\n"
    )
    [row] = identify(ions(*formulas, metadata={"adduct": stated}), path).itertuples()
    assert (row.name, row.formula, row.adduct) == expected


def test_notes_name_the_file_as_it_is_now_called(tmp_path):
    (path := tmp_path / "old.smi").write_text(f"{CAFFEINE}\nC1CC\n")
    notes = []
    Structures(path, on_note=notes.append)
    Structures(path.rename(tmp_path / "new.smi"), on_note=notes.append)
    assert notes[1] == notes[0].replace("old.smi", "new.smi") != notes[0]


def test_the_formula_share_shows_a_candidate_that_only_fits_the_mass(tmp_path):
    (tmp_path / "lists").mkdir()
    (tmp_path / "lists" / "some.smi").write_text(f"{OTHER}\nCOC1OC(CO)C(O)C(O)C1O\n")
    query = caffeine(metadata={"adduct": "[M+H]+"})
    [wrong] = identify(query, tmp_path / "lists", precursor_tol="20ppm").itertuples()
    assert (wrong.score, wrong.formula_share < 0.01, wrong.source) == (1, True, "some.smi:2")
    (tmp_path / "lists" / "more.smi").write_text(CAFFEINE)
    assert identify(query, tmp_path / "lists")["formula_share"][0] > 0.5


@pytest.mark.parametrize("header", ["DTXSID,PREFERRED_NAME,SMILES", "Identifier,CompoundName,SMILES"])
@pytest.mark.parametrize("adduct", ["(M+H)+", "MH+", "Unknown"])
def test_names_and_adducts_in_other_spellings(tmp_path, header, adduct):
    (tmp_path / "candidates.csv").write_text(f"{header}\n2519,Caffeine,{CAFFEINE}\n")
    query = spectrail.Spectrum([110.0713, 138.0662], [20, 100], 195.0877, metadata={"adduct": adduct})
    table = spectrail.identify(query, tmp_path / "candidates.csv")
    assert (table["name"][0], table["adduct"][0]) == ("Caffeine", "[M+H]+")
