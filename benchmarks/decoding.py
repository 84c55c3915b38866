"""Decoding on one core, against Kaldi's programs on the same files and beams."""

import re
from dataclasses import dataclass

from benchmarks import table
from benchmarks.noisy_data import protocol_data
from benchmarks.recipe import ACOUSTIC_SCALE, KALDI, OURS, Cost, Recipe
from pyadapt.kaldi.data_dir import DataDir
from pyadapt.runtime.text import write_lines


@dataclass(frozen=True)
class Race:
    recipe: Recipe
    model: str  # a directory, with graph/ in it
    data: str
    features: str  # the line of Kaldi's programs that writes them
    acoustic_scale: float = ACOUSTIC_SCALE

    @property
    def pruning(self) -> str:
        return f"--acoustic-scale={self.acoustic_scale} --max-active=7000 --allow-partial=true"

    @property
    def graph(self) -> str:
        return f"{self.model}/graph"

    def ours(self, step: str, options: str, name: str, jobs: int = 1, cores: int = 1) -> Cost:
        common = f"--nj {jobs} --acwt {self.acoustic_scale} --skip-scoring true"
        return self.recipe.run(OURS, f"{step} {common} {options} {self.graph} {self.data} {self.model}/{name}", cores)

    def kaldis(self, program: str, output: str) -> str:
        return f"{program} {self.model}/final.mdl {self.graph}/HCLG.fst ark:- {output}"

    def best_path(self, beam: float = 16) -> None:
        search = self.kaldis(f"gmm-decode-faster {self.pruning} --beam={beam}", "ark,t:words")
        self._run("best path", "decode", f"--beam {beam} --lattices false", f"{self.features} | {search}")

    def lattices(self) -> None:
        search = self.kaldis(f"gmm-latgen-faster {self.pruning} --beam=13 --lattice-beam=6", "ark:-")
        self._run("lattices", "decode", "--beam 13 --lattice-beam 6", f"{self.features} | {search} | gzip >lat.1.gz")

    def two_passes(self, prior: str, basis: str, silence_phones: str) -> None:
        model = f"{self.model}/final.mdl"
        first = self.kaldis(f"gmm-latgen-faster {self.pruning} --max-active=2000 --beam=10 --lattice-beam=6", "ark:-")
        second = self.kaldis(f"gmm-decode-faster {self.pruning} --beam=16", "ark,t:words")
        kaldis = (
            f"{self.features} | {first} | lattice-to-post --acoustic-scale={self.acoustic_scale} ark:- ark:- | "
            f"weight-silence-post 0.01 $(cat {silence_phones}) {model} ark:- ark:- | "
            f"gmm-est-basis-fmllr --fmllr-min-count=22 {model} {basis} 'ark:{self.features} |' ark,s,cs:- ark:trans; "
            f"{self.features} | transform-feats ark:trans ark:- ark:- | {second}"
        )
        ours = f"--method basis-fmllr --prior-dir {prior} --first-beam 10 --beam 16 --lattices false"
        self._run("two passes with basis fMLLR", "decode_adapted", ours, kaldis)

    def _run(self, job: str, step: str, options: str, kaldis: str) -> None:
        recipe, name = self.recipe, job.replace(" ", "_")
        self.warm_up(step, options)
        costs = {OURS: self.ours(step, options, name)}
        errors = {OURS: self._wer(recipe.hypotheses(f"{self.model}/{name}"))}
        if KALDI in recipe.sides:
            costs[KALDI] = recipe.shell(kaldis, 1)
            if job == "lattices":
                # The words that gmm-latgen-faster prints break ties between homophones unlike Kaldi's scoring.
                errors[KALDI] = self._wer(recipe.best_paths(".", self.graph, self.acoustic_scale))
                for side, folder in ((OURS, f"{self.model}/{name}"), (KALDI, ".")):
                    errors[side] += f", oracle {self._oracle_wer(f'{folder}/lat.1.gz'):.2f}"
            else:
                errors[KALDI] = self._wer(recipe.read_words(self.graph))
        table.race_row(job, costs, errors)

    def warm_up(self, step: str, options: str) -> Cost:
        """The step on the utterance with the fewest words, which compiles any kernel that is not cached."""
        text = DataDir(self.recipe.root / self.data).text
        write_lines(self.recipe.root / "shortest", [min(text, key=lambda utt: len(text[utt]))])
        self.recipe.run(OURS, f"subset_data_dir --utt-list shortest {self.data} {self.data}_shortest")
        return Race(self.recipe, self.model, f"{self.data}_shortest", "").ours(step, options, "shortest")

    def _wer(self, heard: dict[str, list[str]]) -> str:
        return f"{self.recipe.wer(self.data, heard):.2f}"

    def _oracle_wer(self, lattices: str) -> float:
        words = f"{self.graph}/words.txt"
        self.recipe.shell(
            f"utils/sym2int.pl --map-oov '<UNK>' -f 2- {words} {self.data}/text | "
            f"lattice-oracle 'ark:gunzip -c {lattices} |' ark,t:- ark,t:words"
        )
        return float(re.findall(r"Overall %WER ([0-9.e+-]+)", self.recipe.said())[-1])


def noisy_race(recipe: Recipe, stride: int) -> Race:
    data = protocol_data(recipe, "test", stride)
    return Race(recipe, "reference/exp/noisy_delta", data, _deltas(data))


def decoding(race: Race) -> None:
    recipe, lang = race.recipe, "reference/data/lang"
    table.race_heading(f"Decoding {len(DataDir(recipe.root / race.data).utt2spk)} noisy utterances on one core")
    race.best_path()
    race.lattices()
    # Each side learns its own basis, which is not timed.
    train = protocol_data(recipe, "train", 4)
    recipe.run(OURS, f"align_si --nj 2 {train} {lang} {race.model} noisy/ali")
    recipe.run(OURS, f"train_basis_fmllr --nj 2 {train} {lang} noisy/ali noisy/basis")
    if KALDI in recipe.sides:
        recipe.run(KALDI, f"get_fmllr_basis {train} {lang} noisy/ali")
    race.two_passes("noisy/basis", "noisy/ali/fmllr.basis", f"{lang}/phones/silence.csl")


def _deltas(data: str) -> str:
    normalised = f"apply-cmvn --utt2spk=ark:{data}/utt2spk scp:{data}/cmvn.scp scp:{data}/feats.scp ark:-"
    return f"{normalised} | add-deltas ark:- ark:-"
