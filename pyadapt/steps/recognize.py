"""Print the words of recordings: files of any length, or folders of them.

It adapts to each speaker from a first pass, or to the transcribed recordings of --enrol. Silence gives no words.
A file that cannot be read is named, the others are recognised, and the exit status is 1.

Example: pyadapt recognize --model model --words commands.txt --format srt talk.mp3
"""

from dataclasses import dataclass
from pathlib import Path

from pyadapt.adaptation.jobs import AdaptationPlan
from pyadapt.adaptation.registry import DEFAULT_METHOD
from pyadapt.data.lexicon_dialects import LexiconFormat
from pyadapt.pretrained.models import open_model
from pyadapt.pretrained.recognition import Recognition
from pyadapt.pretrained.word_lists import model_graph, phrase_graph
from pyadapt.recipes.recognize import Speakers, Transcription, enrol, find_recordings, output_paths, write_results
from pyadapt.recipes.transcript_formats import Format, file_lines, stream_lines
from pyadapt.runtime.console import some
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.text import read_lines
from pyadapt.steps._framework import StepOptions, argument, option


@dataclass(frozen=True, kw_only=True)
class Options(StepOptions):
    model: Path | None = option(None, "a folder from train, a Kaldi model directory, or a Montreal Forced Aligner zip")
    words: Path | None = option(None, "file of a word or phrase on each line, to use in place of the model's grammar")
    enrol: Path | None = option(None, "folder of the speaker's recordings with transcripts, to adapt to")
    format: Format = option("text", "text, ctm, srt or json; the last three have times")
    out: Path | None = option(None, "folder to write a file for each recording in, in place of printing")
    speakers: Speakers = option("folder", "who is one speaker: each subfolder, each file, or one for all")
    adapt: bool = option(True, "false skips the first pass: faster, with more errors")
    lexicon: Path | None = option(
        None, "pronunciations for --words and --enrol (default: the model's; MFA's have none)"
    )
    lexicon_format: LexiconFormat = option("auto", "'plain' takes every field after the word for a phone")
    tier: str | None = option(None, "the tier of --enrol's TextGrids that holds the transcripts")
    verbatim: bool = option(False, "keep what looks like times, ids and sentence markers in --enrol's transcripts")
    lang: Path | None = option(None, "a Kaldi model's lang directory (default: <model>/lang)")
    graph: Path | None = option(None, "a Kaldi model's graph (default: <model>/graph, or made from --lang)")
    prior_dir: Path | None = option(None, "output of train-auto (default: <model>/prior)")
    mfcc_config: Path | None = option(None, "how a Kaldi model's features were made (default: its conf/mfcc.conf)")
    acoustic_scale: float | None = option(None, "(default: the model's choice, or 1/12)", low=1e-4, high=100)
    insertion_penalty: float | None = option(None, "higher gives fewer words (default: the model's choice, or 0)")
    beam: float | None = option(None, "search beam (default: the model's choice, or 16)", low=0)
    audio: tuple[Path, ...] = argument("audio files, or folders of them")


def run(options: Options) -> None:
    if options.model is None:
        raise PyadaptError("no model is named; give --model, such as the folder that pyadapt train wrote")
    for first, second in (("words", "graph"), ("enrol", "adapt")):
        if getattr(options, first) and getattr(options, second) != getattr(Options, second):
            raise PyadaptError(f"--{first} and --{second} contradict each other; leave one out")
    recordings = find_recordings(options.audio, options.speakers)
    paths = output_paths(recordings, options.out, options.format) if options.out else None
    transcription = _prepare(options, options.model)
    results = transcription.run(recordings)
    if paths:
        write_results(results, paths, options.format)
    else:
        named = ((str(recording.path), words) for recording, words in results)
        alone = len(options.audio) == 1 and not options.audio[0].is_dir()
        lines = (line for each in named for line in file_lines(options.format, *each))
        for line in lines if alone else stream_lines(options.format, named):
            print(line, flush=True)
    if failed := transcription.failed:
        raise PyadaptError(f"could not read {len(failed)} of {len(recordings)} files, as said above: {some(failed)}")


def _prepare(options: Options, source: Path) -> Transcription:
    model = open_model(
        source,
        lang=options.lang,
        lexicon=options.lexicon,
        mfcc_config=options.mfcc_config,
        graph=options.graph,
        lexicon_format=options.lexicon_format,
    )
    choices = model.choices.changed(
        acoustic_scale=options.acoustic_scale, insertion_penalty=options.insertion_penalty, beam=options.beam
    )
    if options.words:
        graph = phrase_graph(model, [line for _, line in read_lines(options.words)], options.words)
    else:
        graph = model_graph(model)
    recognition = Recognition(model, graph, choices)
    adapter = recognition.adapter(AdaptationPlan((DEFAULT_METHOD,), prior_dir=options.prior_dir or model.prior_dir))
    voices = enrol(recognition, adapter, options.enrol, options.tier, options.verbatim) if options.enrol else {}
    return Transcription(recognition, adapter if options.adapt else None, voices)
