#!/usr/bin/env bash
# Train systems with Kaldi's own scripts and programs, on the recipe's features and lang directory.
# usage: local/digits/kaldi_train.sh <jobs> [lda] [sat] [deltas]    From egs/digits, after its stage 2.
set -euo pipefail
. local/digits/kaldi_path.sh
nj=$1
shift
inputs=(data/train data/lang)
projected=(--num-iters 20 --max-iter-inc 14 --realign-iters "8 16" --train-tree false)

for system in ${*:-lda sat deltas}; do
  case $system in
    lda) # from the alignments that our own LDA and CPDA start from
      steps/train_lda_mllt.sh --dim 39 "${projected[@]}" 181 560 "${inputs[@]}" exp/deltas exp/kaldi/lda
      steps/get_fmllr_basis.sh "${inputs[@]}" exp/kaldi/lda
      ;;
    sat) steps/train_sat_basis.sh --fmllr-iters 12 "${projected[@]}" 181 560 "${inputs[@]}" exp/kaldi/lda exp/kaldi/sat ;;
    deltas) steps/train_mono.sh --nj "$nj" --totgauss 560 "${inputs[@]}" exp/kaldi/deltas ;;
    *) echo "$0: error: no system '$system'; give lda, sat or deltas" >&2 && exit 1 ;;
  esac
  utils/mkgraph.sh data/lang "exp/kaldi/$system" "exp/kaldi/$system/graph"
done
