#!/usr/bin/env bash
# What each part of CPDA is worth. Each system gets its own scale and penalty on dev, and decodes test.
# usage: local/digits/cpda_ablations.sh <jobs>    From egs/digits, after its stage 4.
set -euo pipefail
. ./cmd.sh
nj=$1

# trial <name> <options of train_cpda.sh>...
trial() {
  steps_py/train_cpda.sh --nj "$nj" --cmd "$train_cmd" --dim 39 --train-tree false "${@:2}" \
    181 560 data/train data/lang exp/deltas "exp/$1"
  local/digits/evaluate.sh "$nj" "exp/$1"
}

graphs=(--use-silence false --start graphs)
trial unit_lda --use-silence false --max-steps 0
trial lpda --method lpda
trial cpda_graphs "${graphs[@]}"
trial cpda_narrow "${graphs[@]}" --rho 0.15
trial cpda_near "${graphs[@]}" --k-intrinsic 10 --k-penalty 50
trial cpda_paper --config conf/cpda_paper.config
systems=("LDA at unit length=exp/unit_lda/test_plain" CPDA=exp/cpda/test_plain "from the graphs=exp/cpda_graphs/test_plain"
  "narrow rho=exp/cpda_narrow/test_plain" "few neighbours=exp/cpda_near/test_plain" "the paper's=exp/cpda_paper/test_plain")
python3 local/digits/table.py LDA=exp/lda/test_plain LPDA=exp/lpda/test_plain "${systems[@]}"
python3 local/digits/table.py "${systems[@]}"
