"""Write an adaptation directory's speakers in the forms that Kaldi decodes with.

Feature transforms go to trans.1, for Kaldi's `decode.sh --transform-dir`. Adapted Gaussians go to models.ark, for
`gmm-latgen-map`. Speakers who were adapted both ways need both.

Example: pyadapt export-adapted exp/tri1/adapted exp/tri1/for_kaldi
"""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

import numpy as np

from pyadapt.adaptation.directory import AdaptationDir
from pyadapt.decoding.job_tables import write_num_jobs
from pyadapt.kaldi.model_dir import SYSTEM_FILES, copy_system
from pyadapt.kaldi.model_file import write_gmms, write_model_file
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.runtime.console import log, progress
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    per_speaker_models: bool = option(False, "also write speakers/<speaker>/final.mdl, with the id URL-encoded")

    adapt_dir: Path = argument("output of adapt.sh or decode_adapted.sh")
    out_dir: Path = argument("output directory")


def run(options: Options) -> None:
    source = AdaptationDir(options.adapt_dir)
    model, keys = source.system.model, sorted(source)
    _check_output(options.out_dir)
    has_models = any(source.adapted(key).gmms is not model.gmms for key in keys)
    has_transforms = not has_models or any(source.adapted(key).transform is not None for key in keys)
    replaces = ("models.ark", "trans.*", "num_jobs", "speakers/*/final.mdl", *SYSTEM_FILES)
    with step_output(options, options.out_dir, replaces=replaces) as out, ExitStack() as archives:
        copy_system(source.path, out.staged)
        if has_models:
            add_model = archives.enter_context(archive_writer(out.staged / "models.ark", write_gmms))
        if has_transforms:
            add_transform = archives.enter_context(archive_writer(out.staged / "trans.1", Writer.array))
            write_num_jobs(out.staged, 1)
        for key in progress(keys, "export"):
            adapted = source.adapted(key)
            if has_models:
                add_model(key, adapted.gmms)
            if has_transforms:
                add_transform(key, adapted.matrix.astype(np.float32))
            if options.per_speaker_models:
                folder = out.staged / "speakers" / quote(key, safe="", errors="surrogateescape").replace(".", "%2E")
                folder.mkdir(parents=True, exist_ok=True)
                write_model_file(folder / "final.mdl", replace(model, gmms=adapted.gmms))
    names = ["models.ark"] * has_models + ["trans.1"] * has_transforms
    log.info("wrote %d entries to %s in %s", len(keys), " and ".join(names), options.out_dir)


def _check_output(directory: Path) -> None:
    """Only an earlier export may be replaced."""
    names = {file.name for file in directory.glob("*")}
    exported = names & {"models.ark", "trans.1"} and not names & {"ali.1.gz", "lat.1.gz", "adaptation.npz"}
    if names & {"final.mdl", "trans.1"} and not exported and not (directory / ".unfinished").exists():
        raise PyadaptError(f"{directory}: holds a model or transforms, which would be lost; name a new directory")
