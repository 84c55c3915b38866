#!/usr/bin/env bash
# What each part of CPDA is worth, on a quarter of the training speakers that the models never see.
# usage: local/an4_noisy/cpda_trials.sh <jobs>    From egs/an4_noisy, after its stage 3.
set -euo pipefail
. ./path.sh
. ./cmd.sh
train=(--nj "$1" --cmd "$train_cmd" --dim 39)
decode=(--nj "$1" --cmd "$decode_cmd" --config conf/decode.config --lattices false)
decodes=()

# trial <name> <step> <options...>
trial() {
  local dir=exp/cpda_trials/$1
  "steps_py/$2.sh" "${train[@]}" "${@:3}" 400 3000 data/trials_train data/lang exp/noisy_delta "$dir"
  steps_py/mkgraph.sh data/lang "$dir" "$dir/graph"
  steps_py/decode.sh "${decode[@]}" "$dir/graph" data/trials_dev "$dir/decode"
  decodes+=("$1=$dir/decode")
}

steps_py/hold_out.sh --share 0.25 data/train data/trials_train data/trials_dev
trial lda train_lda_mllt
trial cpda train_cpda
trial lda_unit_length train_cpda --start lda --max-steps 0
trial ten_steps train_cpda --held-out-share 0
trial paper train_cpda --config conf/cpda_paper.config --max-frames 100000
steps_py/compare.sh "${decodes[@]}"
