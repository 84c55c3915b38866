"""Make a data directory of synthetic speech: strings of words in many eSpeak NG voices.

Voices differ in timbre, speed, pitch, vocal tract length, microphone and background noise. Beside the usual files
there are words.ctm and phones.ctm, with the synthesiser's own times, and dict/ for prepare_lang.sh.
Needs the extra 'demo'.

Example: pyadapt generate-speech data/synthetic
"""

from dataclasses import dataclass, replace
from pathlib import Path

from pyadapt.data.corpora.synthetic import Script, draw_voices, speak_corpus
from pyadapt.data.lexicons import write_dictionary
from pyadapt.data.utterances import data_files
from pyadapt.kaldi.data_files import DATA_FILES
from pyadapt.runtime.console import log
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.extras import import_extra
from pyadapt.runtime.text import read_text
from pyadapt.steps._framework import StepOptions, argument, option, step_output

_DIGITS = ["zero", "oh", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    speakers: int = option(40, "number of voices", low=1, high=9999)
    utterances: int = option(12, "utterances of each voice, of 3 to 7 words", low=1, high=9999)
    language: str = option("en-us", "eSpeak NG's code for the language")
    words: Path | None = option(None, "text file of the words to draw from (default: the English digits)")
    seed: int = option(0, "seed of the voices and of what they say", low=0)
    data: Path = argument("data directory to write")


def run(options: Options) -> None:
    import_extra("espeakng_loader", "demo")
    words = sorted(set(read_text(options.words).split())) if options.words else _DIGITS
    if not words:
        raise PyadaptError(f"{options.words}: has no words; write some, with spaces or line breaks between them")
    script = Script(options.language, words, options.utterances, options.seed)
    voices = draw_voices(options.speakers, options.seed)
    with step_output(options, options.data, replaces=(*DATA_FILES, "wav/voice*.wav")) as out:
        (out.staged / "wav").mkdir(exist_ok=True)
        ((utterances, lexicon),) = out.jobs.run("speak", speak_corpus, [voices], script, out.staged / "wav")
        folder = options.data.resolve() / "wav"
        data_files([replace(utt, source=str(folder / utt.source)) for utt in utterances]).write(out.staged)
        write_dictionary(out.staged / "dict", lexicon)
    log.info("%s: %d utterances of synthetic speech in %d voices", options.data, len(utterances), len(voices))
