"""`spectrail network` on a whole library, beside the time that ms_entropy would need for its searches."""

import tempfile
from pathlib import Path

from bench.support.common import arguments, load, machine, medians, sample, table, tandem
from bench.support.peers import Flash, flash_entries, peaks_of
from bench.support.processes import measure_command


def main() -> None:
    options = arguments(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        library, output = Path(scratch) / "library", Path(scratch) / "network.graphml"
        measure_command("add", library, options.library, "--no-graph", "--no-vectors")
        measure_command("network", options.queries, "-o", output)  # fills the kernel cache
        ours, megabytes = measure_command("network", library, "-o", output, "--threads", 1)
        references = tandem(load(library))
    flash = Flash(flash_entries(references))
    raw = [(query.precursor_mz, peaks_of(query)) for query in sample(references, 500)]
    peer = (
        medians({"": lambda: [flash.top("hybrid", *query) for query in raw]}, 1)[""]
        * len(references)
        / len(raw)
    )
    header = (
        "whole command, s",
        "peak MB",
        f"ms_entropy for {len(references):,} MS2 spectra, s (from 500)",
        "ratio",
    )
    table(f"One thread; {machine()}", header, [(ours, megabytes, peer, f"{peer / ours:.0f}x")])


if __name__ == "__main__":
    main()
