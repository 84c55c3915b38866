"""Train a model and an ESSEM prior for each gender, or for each cluster of speakers.

The groups share the tree and the transitions of <ali-dir>, so its graph serves them all. groups/<name> is an ordinary
model directory, and a prior directory too. groups.tsv counts each group's speech.

Example: pyadapt train-by-gender data/train data/lang exp/tri1 exp/tri1_by_gender
"""

from dataclasses import dataclass, replace
from pathlib import Path

from pyadapt.adaptation.priors import write_prior
from pyadapt.decoding.job_tables import has_transforms
from pyadapt.kaldi.data_dir import DataDir, invert
from pyadapt.kaldi.model_dir import SYSTEM_FILES, copy_system
from pyadapt.kaldi.model_file import write_model_file
from pyadapt.methods.essem.estimator import Essem
from pyadapt.methods.essem.group_models import cluster_groups, group_dir, train_group, write_group_index
from pyadapt.methods.essem.training import EnsemblePlan, train_essem_prior
from pyadapt.runtime.errors import PyadaptError
from pyadapt.runtime.tsv import write_tsv
from pyadapt.steps._framework import option, step_output
from pyadapt.steps._priors import PriorOptions, open_training_data


@dataclass(frozen=True, kw_only=True)
class Options(PriorOptions):
    clusters: int | None = option(None, "find this many groups by clustering (default: spk2gender, or else 2)", low=2)
    utt2env: Path | None = option(None, "each utterance's environment, as for train_essem.sh")
    tau: float = option(20.0, "frames that each Gaussian of the shared model is worth", low=0)


def run(options: Options) -> None:
    data, aligned, parts = open_training_data(options)
    shared, directory = aligned.system, options.prior_dir
    if shared.is_sat or has_transforms(options.ali_dir):
        raise PyadaptError(f"{options.ali_dir}: uses fMLLR, which removes what sets groups apart; name a plain model")
    if (directory / "final.mdl").exists() and not (directory / "groups").exists():
        raise PyadaptError(f"{directory}: holds final.mdl, which would be lost; name a new directory")
    maps = {"environment": data.utterance_map(options.utt2env)} if options.utt2env else {}
    with step_output(options, directory, replaces=(*SYSTEM_FILES, "groups/*/*")) as out:
        if options.clusters or not data.has("spk2gender"):
            group_of = cluster_groups(out.jobs, parts, aligned, data.utt2group, options.clusters or 2)
        else:
            group_of = _genders(data)
        groups, rows = dict(sorted(invert(group_of).items())), []
        if len(groups) < 2:
            raise PyadaptError(f"{data.path}: its aligned speakers make no two groups; add speakers, or use --clusters")
        for name, utterances in groups.items():
            own = [share for part in parts if len(share := part.subset(utterances))]
            gmms, frames = train_group(out.jobs, name, own, aligned, options.tau)
            if not frames:
                raise PyadaptError(f"{options.ali_dir}: aligns no speech of group '{name}'; align all of {data.path}")
            folder, model = group_dir(out.staged, name), replace(shared.model, gmms=gmms)
            folder.mkdir(parents=True, exist_ok=True)
            copy_system(shared.path, folder)
            write_model_file(folder / "final.mdl", model)
            people = {utt: data.utt2group[utt] for utt in utterances}
            through_own_model = replace(aligned, model_dir=folder)
            prior, _ = train_essem_prior(
                out.jobs, own, through_own_model, maps, people, EnsemblePlan(), f"essem.{name}"
            )
            write_prior(folder, Essem.name, prior, model.fingerprint)
            rows.append((name, len(set(people.values())), len(utterances), round(frames)))
        copy_system(shared.path, out.staged)
        write_group_index(out.staged, list(groups), shared)
        write_tsv(out.staged / "groups.tsv", ("group", "speakers", "utterances", "frames"), rows)


def _genders(data: DataDir) -> dict[str, str]:
    table = data.table("spk2gender", fields=1)
    for speaker in data.spk2utt:
        if table.get(speaker) not in ("m", "f"):
            where = table.where(speaker) if speaker in table else table.path
            raise PyadaptError(f"{where}: gives '{speaker}' neither m nor f; correct it, or use --clusters")
    return {utt: table[speaker] for utt, speaker in data.utt2spk.items()}
