"""Make a model folder from a Montreal Forced Aligner model and its dictionary.

align and recognize read the zip as it is. The other steps, and Kaldi, read <model> as a model directory and
<model>/lang as its lang directory. Make features with <model>/conf/mfcc.conf.

Example: pyadapt import-mfa english_us_arpa.zip english_us_arpa.dict exp/english
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.data.lexicon_dialects import LexiconFormat
from pyadapt.kaldi.model_dir import copy_system
from pyadapt.pretrained.mfa import is_mfa_model
from pyadapt.pretrained.models import FOLDER_FILES, LANG, open_model
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.steps._framework import StepOptions, argument, option, step_output


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    lexicon_format: LexiconFormat = option("auto", "'plain' takes every field after the word for a phone")
    zip: Path = argument("MFA's acoustic model")
    dictionary: Path = argument("a lexicon in its phones")
    model: Path = argument("folder to write")


def run(options: Options) -> None:
    if not is_mfa_model(options.zip):
        raise PyadaptError(f"{options.zip}: is not a zip, nor a folder with a meta.json; give MFA's acoustic model")
    if options.model.resolve() == options.zip.resolve():
        raise PyadaptError(f"{options.model}: is the input too; name a new folder for the output")
    model = open_model(options.zip, lexicon=options.dictionary, lexicon_format=options.lexicon_format)
    with step_output(options, options.model, replaces=FOLDER_FILES) as out:
        copy_system(model.path, out.staged)
        model.write_lang(model.lexicon, out.staged / LANG)
    log.info("wrote %s, with %d pronunciations", options.model, len(model.lexicon))
