import matchms
import numpy as np

import spectrail


def test_matchms_spectra_go_in_and_come_back(library):
    metadata = {
        "spectrum_id": "a",
        "compound_name": "caffeine",
        "precursor_mz": 195.0877,
        "ionmode": "positive",
        "charge": 1,
        "retention_time": 312.0,
        "inchikey": "RYYVLZVUVIJVGH-UHFFFAOYSA-N",
    }
    theirs = matchms.Spectrum(np.array([110.0713, 138.0662]), np.array([0.2, 1.0]), metadata)
    library.add([theirs])
    [hit] = library.search(theirs)
    assert (hit["query_id"], hit["name"], hit["inchikey"], hit["score"]) == (
        "a",
        "caffeine",
        metadata["inchikey"],
        1,
    )
    assert (library["a"].polarity, library["a"].retention_time) == ("positive", 312)
    assert library.compare(theirs, "a")["score"] == 1 and spectrail.features([theirs])["peak_count"][0] == 2
    assert spectrail.to_matchms(library["a"]) == theirs
