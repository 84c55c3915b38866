"""A generated system of 5,000 states, 100,000 Gaussians and 20,000 words, with speech drawn from its own model."""

from pathlib import Path

import numpy as np

from benchmarks import table
from benchmarks.recipe import OURS, Recipe
from pyadapt.decoding.alignment.viterbi import equal_alignment
from pyadapt.decoding.graph.training import TrainingGraphCompiler
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.kaldi.model_dir import write_system
from pyadapt.kaldi.stream import Writer
from pyadapt.kaldi.tables import archive_writer
from pyadapt.model.acoustic import AcousticModel
from pyadapt.model.features.cmvn import CmvnOptions
from pyadapt.model.features.context import DeltaOptions
from pyadapt.model.features.pipeline import FeaturePipeline
from pyadapt.model.gmm import Gmms
from pyadapt.model.transitions import Transitions
from pyadapt.model.tree import Tree
from pyadapt.runtime.text import write_lines
from pyadapt.training.maximum_likelihood import single_gaussians
from pyadapt.training.tree.building import build_tree, leaf_moments
from pyadapt.training.tree.events import ContextOptions
from pyadapt.training.tree.stats import TreeStats

PHONES, WORDS, STATES, MIXTURE, DIM = 40, 20_000, 5_000, 20, 39
SENTENCES, SENTENCE_WORDS, FRAMES_PER_STATE = 50_000, 10, 3
# Standard deviations of what moves a mean, in those of a Gaussian.
STATE_SPREAD, CONTEXT_SPREAD, MIXTURE_SPREAD, SPEAKER_SPREAD = 0.5, 0.25, 0.5, 0.5
SPEAKERS = {"train": 40, "test": 4}
UTTERANCES_EACH = 4
_KEMLLR_SETTINGS = "--kernel-width 1 --eigenmatrices 10 --prior-weight 1 --interpolation 1"  # so that none is tuned


def large_system(recipe: Recipe) -> None:
    root, random = recipe.root / "big", np.random.default_rng(0)
    _write_dictionary(root / "dict", random)
    _write_text(root / "lm_text", _sentences(SENTENCES, 1, random))
    recipe.run(OURS, "prepare_lang big/dict '<UNK>' big/tmp big/lang")
    recipe.run(OURS, "train_lm --order 2 big/lm_text big/lang big/lm.arpa")
    lang = LangDir(root / "lang")
    tree, model = _model(lang, random)
    (root / "model").mkdir()
    write_system(root / "model", model, tree, FeaturePipeline(CmvnOptions(norm_means=False), DeltaOptions(0)))
    for part, speakers in SPEAKERS.items():
        _write_speech(root / part, _sentences(speakers, UTTERANCES_EACH, random), lang, tree, model, random)

    size = f"{tree.num_pdfs} states, {model.gmms.num_gaussians} Gaussians and a bigram of {WORDS} words"
    table.heading(f"A generated system of {size}", "step", "CPU s", "MB")
    aligned, decode = "big/train big/lang big/ali", "--nj 1 big/model/graph big/test big/model/decode"
    for line in (
        "format_lm big/lang big/lm.arpa big/dict/lexicon.txt big/lang",
        "mkgraph big/lang big/model big/model/graph",
        "align_si --nj 1 big/train big/lang big/model big/ali",
        f"train_basis_fmllr --nj 1 {aligned} big/basis_fmllr",
        f"train_kemllr --nj 1 {_KEMLLR_SETTINGS} {aligned} big/kemllr",
        f"train_essem --nj 1 {aligned} big/essem",
        *(
            f"adapt --method {method} --nj 1 big/test big/lang big/model big/adapted"
            for method in ("map", "mllr", "fmllr")
        ),
        *(
            f"decode_adapted --method {name.replace('_', '-')} --prior-dir big/{name} {decode}"
            for name in ("basis_fmllr", "kemllr", "essem")
        ),
    ):
        cost, words = recipe.run(OURS, line), line.split()
        name = " ".join(words[:3] if words[1] == "--method" else words[:1])
        table.row(f"`{name}`", f"{cost.cpu_seconds:.1f}", f"{cost.megabytes:.0f}")


def _write_dictionary(folder: Path, random: np.random.Generator) -> None:
    folder.mkdir(parents=True)
    spellings = (" ".join(f"p{n}" for n in random.integers(PHONES, size=random.integers(3, 10))) for _ in range(WORDS))
    write_lines(folder / "lexicon.txt", ["<UNK> sil", *(f"w{n} {phones}" for n, phones in enumerate(spellings))])
    write_lines(folder / "nonsilence_phones.txt", (f"p{n}" for n in range(PHONES)))
    for name in ("silence_phones.txt", "optional_silence.txt"):
        write_lines(folder / name, ["sil"])


def _sentences(speakers: int, each: int, random: np.random.Generator) -> dict[str, list[str]]:
    """Words follow Zipf's law. An id is its speaker's, a hyphen and a number."""
    odds = 1 / np.arange(1, WORDS + 1)
    drawn = random.choice(WORDS, (speakers * each, SENTENCE_WORDS), p=odds / odds.sum())
    return {f"s{n // each:05}-{n % each}": [f"w{word}" for word in words] for n, words in enumerate(drawn.tolist())}


def _write_text(folder: Path, text: dict[str, list[str]]) -> None:
    folder.mkdir()
    write_lines(folder / "text", (" ".join([utt, *words]) for utt, words in text.items()))
    write_lines(folder / "utt2spk", (f"{utt} {utt.partition('-')[0]}" for utt in text))


def _model(lang: LangDir, random: np.random.Generator) -> tuple[Tree, AcousticModel]:
    """The tree is grown on statistics of every triphone, in which both neighbours pull a state's mean."""
    firsts = np.array([phones[0] for phones in lang.sets], np.int32)
    left, phone, right, state = np.indices((len(firsts),) * 3 + (3,)).reshape(4, -1)
    pulls = random.normal(0, CONTEXT_SPREAD, (2, len(firsts), DIM))
    means = random.normal(0, STATE_SPREAD, (len(firsts), 3, DIM))[phone, state] + pulls[0, left] + pulls[1, right]
    events = np.column_stack([firsts[left], firsts[phone], firsts[right], state]).astype(np.int32)
    stats = TreeStats(events, 100 * np.column_stack([np.ones(len(means)), means, means**2 + 1]))
    tree = build_tree(stats, ContextOptions(), lang.topology, lang.roots, lang.sets, [], STATES, 0.0)
    centres = np.repeat(single_gaussians(leaf_moments(tree, stats)).means, MIXTURE, axis=0)
    means, variances = random.normal(centres, MIXTURE_SPREAD), random.uniform(0.7, 1.3, centres.shape)
    gmms = Gmms.from_moments(np.arange(tree.num_pdfs + 1) * MIXTURE, np.full(len(means), 1 / MIXTURE), means, variances)
    return tree, AcousticModel(Transitions.from_tree(lang.topology, tree), gmms)


def _write_speech(
    folder: Path,
    text: dict[str, list[str]],
    lang: LangDir,
    tree: Tree,
    model: AcousticModel,
    random: np.random.Generator,
) -> None:
    _write_text(folder, text)
    compiler, gmms, entries = TrainingGraphCompiler(lang.lexicon_fst(), tree, model.transitions), model.gmms, []
    shifts = random.normal(0, SPEAKER_SPREAD, (len(text) // UTTERANCES_EACH, DIM))
    with archive_writer(folder / "feats.ark", Writer.array) as write:
        for number, (utt, words) in enumerate(lang.encode(text).items()):
            graph = compiler.compile(words)
            alignment = equal_alignment(graph, model.transitions, FRAMES_PER_STATE * graph.min_frames, utt)
            chosen = model.transitions.pdf_of[alignment] * MIXTURE + random.integers(MIXTURE, size=len(alignment))
            frames = (
                random.normal(gmms.means[chosen], np.sqrt(gmms.variances[chosen])) + shifts[number // UTTERANCES_EACH]
            )
            entries.append(f"{utt} {folder / 'feats.ark'}:{write(utt, frames.astype(np.float32))}")
    write_lines(folder / "feats.scp", entries)
