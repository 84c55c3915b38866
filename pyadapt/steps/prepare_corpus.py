"""Write Lhotse manifests for a well-known corpus, downloading it if no copy is given and its licence allows.

Each part of the corpus, such as train or test, gets manifests of its own, and a line in the log. Needs the extra
'corpora'.

Example: pyadapt prepare-corpus --corpus path/to/an4 an4 data/manifests
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.corpora.catalogue import known_corpora
from pyadapt.data.to_lhotse import write_manifests
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.extras import import_extra
from pyadapt.steps._framework import StepOptions, argument, option, step_output

_NAMES = ", ".join(known_corpora())


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    corpus: Path | None = option(None, "a copy of the corpus; without one, it is downloaded to download/<name>")
    name: str = argument(f"the corpus; one of {_NAMES}")
    manifests: Path = argument("directory to write; audio that has to be unpacked goes to its audio/")


def run(options: Options) -> None:
    if options.name not in known_corpora():
        raise PyadaptError(f"<name>: '{options.name}' is not allowed; give one of {_NAMES}")
    import_extra("lhotse", "corpora")
    known = known_corpora()[options.name]
    corpus = options.corpus or known.download(Path("download", options.name))
    parts = known.parts(corpus, options.manifests.resolve() / "audio")
    with step_output(options, options.manifests) as out:
        for part, utterances in parts.items():
            write_manifests(utterances, out.staged, options.name, part)
            log.info("%s %s: %d utterances", options.name, part, len(utterances))
