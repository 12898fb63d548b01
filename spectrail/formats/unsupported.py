"""Some files and folders hold spectra that Spectrail cannot read. They are recognised, and get advice."""

import re
from itertools import chain
from pathlib import Path

_CONVERT = "convert it to mzML with ProteoWizard's msconvert"
_BY_CONTENT = {
    rb"\A\x01\xa1F\0i\0n\0n\0": f"a Thermo raw file; {_CONVERT} or with ThermoRawFileParser",
    rb"<CEF[\s>]": "an Agilent CEF file; export the compounds from MassHunter as MGF",
    rb"<mzData[\s>]": "an mzData file; convert it to mzML with OpenMS' FileConverter",
    rb"\ASQLite format 3\0(?s:.*)SpectrumTable": "an mzVault library; export it from mzVault as MSP",
    rb"\ACDF[\x01\x02]": "an ANDI netCDF run; find its spectra with mzmine or MS-DIAL, and export those",
    rb"\A\x89HDF\r\n": f"an HDF5 file, as mzMLb and mz5 are; {_CONVERT}",
}
_BY_EXTENSION = {
    ".raw": f"a vendor's raw file; {_CONVERT}",
    **dict.fromkeys((".wiff", ".wiff2", ".wiff.scan"), f"a Sciex raw file; {_CONVERT}"),
    **dict.fromkeys((".lcd", ".qgd"), "a Shimadzu raw file; export it from LabSolutions as mzML"),
    **dict.fromkeys((".tdf", ".tdf_bin", ".tsf", ".baf", ".yep"), f"a Bruker raw file; {_CONVERT}"),
    ".xls": "a workbook in Excel's old format; save it as .xlsx or CSV",
}
_BY_MEMBER = {
    r"analysis\.(tdf|tsf|baf|yep)": "Bruker",
    r"acqdata|data\.ms": "Agilent",
    r"_func\d+\.dat|_header\.txt": "Waters",
}


def advice_on_file(name: str, head: bytes) -> str | None:
    """Say what the file is and what to do with it, if it is of a known kind."""
    by_content = (advice for sign, advice in _BY_CONTENT.items() if re.search(sign, head))
    by_extension = (advice for extension, advice in _BY_EXTENSION.items() if name.lower().endswith(extension))
    return next(chain(by_content, by_extension), None)


def advice_on_folder(folder: Path) -> str | None:
    """Recognise a vendor's raw data, unless the folder also holds an export of it."""
    if folder.suffix.lower() not in (".d", ".raw") or not folder.is_dir():
        return None
    names = [child.name.lower() for child in folder.iterdir()]
    if any(name.endswith((".mgf", ".mzml", ".mzxml")) for name in names):
        return None
    vendors = (
        vendor for sign, vendor in _BY_MEMBER.items() if any(re.fullmatch(sign, name) for name in names)
    )
    return next((f"{vendor}'s raw data; {_CONVERT}" for vendor in vendors), None)
