#!/usr/bin/env bash
# Train Kaldi's four systems with its own scripts and programs, on the recipe's features and lang directory.
# usage: local/digits/kaldi_train.sh <jobs>    From egs/digits, after its stage 1, with KALDI_ROOT set.
set -euo pipefail
. local/digits/kaldi_path.sh
inputs=(data/train data/lang)
sizes=(--train-tree false 181 560)
schedule=(--num-iters 20 --max-iter-inc 14)

steps/train_mono.sh --nj "$1" --totgauss 560 "${schedule[@]}" --realign-iters "1 2 3 4 6 8 11 14 18" \
  "${inputs[@]}" exp/kaldi/deltas
steps/train_lda_mllt.sh --dim 39 "${schedule[@]}" --realign-iters "8 16" "${sizes[@]}" \
  "${inputs[@]}" exp/kaldi/deltas exp/kaldi/lda
# This also leaves the LDA model's basis in exp/kaldi/lda.
steps/train_sat_basis.sh "${schedule[@]}" --realign-iters "8 16" --fmllr-iters 12 "${sizes[@]}" \
  "${inputs[@]}" exp/kaldi/lda exp/kaldi/sat
utils/mkgraph.sh data/lang exp/kaldi/deltas exp/kaldi/graph
