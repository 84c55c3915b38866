#!/usr/bin/env bash
# CPDA against LDA, of one size and both from exp/noisy_delta's alignments.
# usage: local/an4_noisy/cpda.sh <jobs>    From egs/an4_noisy, after its stage 4.
set -euo pipefail
. ./cmd.sh
train=(--nj "$1" --cmd "$train_cmd")
decode=(--nj "$1" --cmd "$decode_cmd" --config conf/decode.config --lattices false)

steps_py/train_cpda.sh "${train[@]}" --dim 39 400 3000 data/train data/lang exp/noisy_delta exp/noisy_cpda
steps_py/mkgraph.sh data/lang exp/noisy_cpda exp/noisy_cpda/graph
steps_py/decode.sh "${decode[@]}" exp/noisy_cpda/graph data/test exp/noisy_cpda/decode_test
steps_py/compare.sh --by data/test/utt2subsets LDA=exp/noisy_lda/decode_test CPDA=exp/noisy_cpda/decode_test
