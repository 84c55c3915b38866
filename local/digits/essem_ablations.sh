#!/usr/bin/env bash
# The ESSEM paper's forms, spaces and model for each sex, on dev. Only the means move, as in the paper.
# usage: local/digits/essem_ablations.sh <jobs>    From egs/digits, after its stage 5.
set -euo pipefail
. ./cmd.sh
model=exp/deltas
train=(--nj "$1" --cmd "$train_cmd" --utt2env data/train/utt2env)
search=(--nj "$1" --cmd "$decode_cmd" --config "$model/means.config" --lattices false)
means=(--per-utt true --method essem --essem-variances false --posteriors best-path)
decodes=()

# trial <name> <options of decode_adapted.sh>...
trial() {
  steps_py/decode_adapted.sh "${search[@]}" "${means[@]}" --prior-dir $model/prior "${@:2}" \
    exp/graph data/dev "$model/ablation_$1"
  decodes+=("$1=$model/ablation_$1")
}

steps_py/decode.sh "${search[@]}" --config $model/plain.config exp/graph data/dev $model/ablation_plain
trial default
for space in full cluster; do
  trial space_$space --essem-space $space
done
for form in weights diagonal bank; do
  trial form_$form --essem-form $form
done
trial classes_2 --essem-classes 2

# Section 4.1: 34 environments and no space of speakers, 17 components, N-best lists, and no priors.
steps_py/train_essem.sh "${train[@]}" --speakers 0 data/train data/lang $model $model/paper_prior
trial paper --prior-dir $model/paper_prior --essem-components 17 --posteriors nbest --essem-prior-weight 0 --essem-tau 0
trial form_full --prior-dir $model/paper_prior --essem-form full --essem-components 1
python3 local/digits/table.py --data data/dev unadapted=$model/ablation_plain "${decodes[@]}"

steps_py/train_by_gender.sh "${train[@]}" data/train data/lang $model exp/by_sex
steps_py/decode_by_gender.sh "${search[@]}" --adapt false exp/graph data/dev exp/by_sex/ablation_plain
steps_py/decode_by_gender.sh "${search[@]}" "${means[@]}" exp/graph data/dev exp/by_sex/ablation_essem
python3 local/digits/table.py --data data/dev "by sex=exp/by_sex/ablation_plain" "with ESSEM=exp/by_sex/ablation_essem"
