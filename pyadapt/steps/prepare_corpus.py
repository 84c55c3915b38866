"""Write Lhotse manifests for AN4, FSDD or TIMIT, downloading the first two if no copy is given.

AN4 has the parts train and test, FSDD the part all, and TIMIT train, dev and test, with phones as its transcripts.
Needs the extra 'corpora'.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pyadapt.data.corpora.an4 import download_an4, prepare_an4
from pyadapt.data.corpora.fsdd import download_fsdd, prepare_fsdd
from pyadapt.data.corpora.timit import download_timit, prepare_timit
from pyadapt.data.to_lhotse import write_manifests
from pyadapt.runtime.console import log
from pyadapt.runtime.extras import import_extra
from pyadapt.steps._framework import StepOptions, argument, option, step_output

_CORPORA = {
    "an4": (download_an4, prepare_an4),
    "fsdd": (download_fsdd, prepare_fsdd),
    "timit": (download_timit, prepare_timit),
}


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    corpus: Path | None = option(None, "a copy of the corpus; without one, it is downloaded to download/<name>")
    name: Literal["an4", "fsdd", "timit"] = argument("the corpus")
    manifests: Path = argument("directory to write")


def run(options: Options) -> None:
    import_extra("lhotse", "corpora")
    download, prepare = _CORPORA[options.name]
    parts = prepare(options.corpus or download(Path("download", options.name)))
    with step_output(options, options.manifests) as out:
        for part, utterances in parts.items():
            write_manifests(utterances, out.staged, options.name, part)
            log.info("%s %s: %d utterances", options.name, part, len(utterances))
