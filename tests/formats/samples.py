"""One spectrum, written by hand in every format that Spectrail reads."""

import base64
import json
import zlib

import numpy as np
import pynumpress

MZ, INTENSITY, PRECURSOR = [91.0542, 119.0491], [40.0, 100.0], 165.0546
PAIRS = [list(pair) for pair in zip(MZ, INTENSITY, strict=True)]


def term(accession, name, value="", extra=""):
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="{name}" value="{value}" {extra}/>'


def array(kind, data, *accessions):
    terms = "".join(term(accession, "") for accession in (kind, *accessions))
    return f"<binaryDataArray>{terms}<binary>{base64.b64encode(data).decode()}</binary></binaryDataArray>"


ZLIB_ARRAYS = array(1000514, zlib.compress(np.array(MZ, "<f8").tobytes()), 1000523, 1000574) + array(
    1000515, np.array(INTENSITY, "<f4").tobytes(), 1000521
)
NUMPRESS_ARRAYS = array(1000514, bytes(pynumpress.encode_linear(np.array(MZ), 1e4)), 1002312) + array(
    1000515, zlib.compress(bytes(pynumpress.encode_pic(np.array(INTENSITY)))), 1002747
)
PRECURSOR_LIST = f"""<precursorList><precursor>
<isolationWindow>{term(1000827, "target", 165.1)}</isolationWindow>
<selectedIonList><selectedIon>{term(1000744, "selected ion m/z", PRECURSOR)}{term(1000041, "charge state", 1)}
</selectedIon></selectedIonList><activation>{term(1000045, "collision energy", 20)}</activation>
</precursor></precursorList>"""


def mzml(arrays=ZLIB_ARRAYS, precursor=PRECURSOR_LIST, time=(5.2, "UO:0000031")):
    start = term(1000016, "scan start time", time[0], f'unitAccession="{time[1]}"')
    return f"""<?xml version="1.0" encoding="utf-8"?>
<mzML xmlns="http://psi.hupo.org/ms/mzml"><referenceableParamGroupList><referenceableParamGroup id="tandem">
{term(1000511, "ms level", 2)}{term(1000129, "negative scan")}{term(1000128, "profile spectrum")}
</referenceableParamGroup></referenceableParamGroupList>
<instrumentConfiguration id="IC">{term(1001911, "Q Exactive")}</instrumentConfiguration><run><spectrumList>
<spectrum id="scan=1">{term(1000511, "ms level", 1)}</spectrum>
<spectrum id="scan=2"><referenceableParamGroupRef ref="tandem"/><scanList><scan>{start}</scan></scanList>
{precursor}<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>
</spectrumList></run></mzML>
"""


MZXML = f"""<?xml version="1.0"?>
<mzXML><msRun><scan num="1" msLevel="1"><peaks/>
<scan num="2" msLevel="2" polarity="-" retentionTime="PT5M12S" peaksCount="2">
<precursorMz precursorCharge="1">{PRECURSOR}</precursorMz>
<peaks precision="64">{base64.b64encode(np.array(PAIRS, ">f8").tobytes()).decode()}</peaks></scan></scan>
</msRun></mzXML>
"""
PEAKS = "91.0542 40\n119.0491 100\n"
MONA = {
    "id": "M1",
    "compound": [
        {"names": [{"name": "acid"}, {"name": "other"}], "metaData": [{"name": "SMILES", "value": "C"}]}
    ],
    "metaData": [
        {"name": "precursor m/z", "value": PRECURSOR},
        {"name": "ionization mode", "value": "ESI"},
        {"name": "ionization mode", "value": "negative"},
        {"name": "retention time", "value": "5.2", "unit": "minutes"},
    ],
    "spectrum": "91.0542:40 119.0491:100",
}
GNPS = {
    "spectrum_id": "C1",
    "Precursor_MZ": "165.0546",
    "Ion_Mode": " Negative",
    "peaks_json": json.dumps(PAIRS),
}
OURS = {
    "precursor_mz": PRECURSOR,
    "mz": MZ,
    "intensity": INTENSITY,
    "polarity": "negative",
    "retention_time": 312,
}
MZSPECLIB_JSON = {
    "spectra": [
        {
            "attributes": [{"accession": "MS:1000744", "name": "selected ion m/z", "value": PRECURSOR}],
            "mzs": MZ,
            "intensities": INTENSITY,
        }
    ],
    "spectrum_attribute_sets": {
        "all": [{"accession": "MS:1000465", "name": "scan polarity", "value": "negative scan"}]
    },
}

# Each sample, and its retention time.
SAMPLES = {
    "mgf": (f"BEGIN IONS\nPEPMASS=165.0546\nCHARGE=1-\nRTINSECONDS=312\n{PEAKS}END IONS\n", 312),
    "msp": (f"Name: acid\nPrecursorMZ: 165.0546\nIon_mode: N\nRT: 5.2 min\nNum Peaks: 2\n{PEAKS}", 312),
    "mat": (
        "NAME: acid\nPRECURSORMZ: 165.0546\nPRECURSORTYPE: [M-H]-\n"
        f"MSTYPE: MS1\nNum Peaks: 1\n165.0546 9\nMSTYPE: MS2\nNum Peaks: 2\n{PEAKS}",
        None,
    ),
    "massbank": (
        "ACCESSION: A\nAC$MASS_SPECTROMETRY: ION_MODE NEGATIVE\nMS$FOCUSED_ION: PRECURSOR_M/Z 165.0546\n"
        "PK$PEAK: m/z int. rel.int.\n  91.0542 40 400\n  119.0491 100 999\n//\n",
        None,
    ),
    "mzml": (mzml(), 312),
    "numpress": (mzml(NUMPRESS_ARRAYS, time=(312, "UO:0000010")), 312),
    "mzxml": (MZXML, 312),
    "mona": (json.dumps([MONA], indent=1), 312),
    "gnps": (json.dumps([GNPS]), None),
    "gnps single": (
        json.dumps({"annotations": [GNPS], "spectruminfo": {"peaks_json": "[]"}}, indent=1),
        None,
    ),
    "mzmine": (
        json.dumps(
            {
                "softwaresource": "mzmine",
                "precursor_mz": PRECURSOR,
                "polarity": "-",
                "rt": 5.2,
                "peaks": PAIRS,
            }
        ),
        312,
    ),
    "jsonl": (json.dumps(OURS) + "\n", 312),
    "mzspeclib json": (json.dumps(MZSPECLIB_JSON), None),
    "mzspeclib": (
        "<mzSpecLib>\n<AttributeSet Spectrum=all>\nMS:1000465|scan polarity=MS:1000129|negative scan\n"
        "<Spectrum=1>\nMS:1000744|selected ion m/z=165.0546\n[1]MS:1000894|retention time=5.2\n"
        f"[1]UO:0000000|unit=UO:0000031|minute\n<Peaks>\n{PEAKS}",
        312,
    ),
    "sirius": (
        ">compound acid\n>parentmass 165.0546\n>ionization [M-H]-\n>rt 312\n>collision 20\n119.0491 100\n"
        ">ms1peaks\n165.0546 9\n>collision 40\n91.0542 40\n",
        312,
    ),
    "ms2": (f"H\tExtractor\tx\nS\t2\t2\t165.0546\nI\tRetTime\t5.2\nZ\t-1\t166.06\n{PEAKS}", 312),
    "sdf": (
        "acid\n\n\n  0  0\nM  END\n> <PRECURSOR M/Z>\n165.0546\n\n> <ION MODE>\nN\n\n"
        f"> <COMMENT>\nretention time=5.2 min\n\n> <MASS SPECTRAL PEAKS>\n{PEAKS}\n$$$$\n",
        312,
    ),
    "long table": (
        "Name;Precursor m/z;Ion mode;RT (min);Intensity;m/z\n"
        "acid;165,0546;neg;5,2;40;91,0542\n;;;;100;119,0491\n",
        312,
    ),
    "wide table": (
        'name,precursor_mz,adduct,peaks\n"acid, 4-",165.0546,[M-H]-,91.0542:40 119.0491:100\n',
        None,
    ),
}
