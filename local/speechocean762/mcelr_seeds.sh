#!/usr/bin/env bash
# Train exp/lda further by boosted MMI and by MCE, on the same lattices, and decode the test list with each.
# usage: local/speechocean762/mcelr_seeds.sh <jobs>
set -euo pipefail
. ./cmd.sh
train=(--nj "$1" --cmd "$train_cmd")
decode=(--nj "$1" --cmd "$decode_cmd" --acwt 0.066667 --lattices false)

steps_py/make_denlats.sh "${train[@]}" data/train data/lang exp/lda exp/lda_denlats
steps_py/train_mce.sh "${train[@]}" --lat-dir exp/lda_denlats data/train exp/lda_denlats/lang exp/lda exp/lda_mce
steps_py/train_mmi.sh --cmd "$train_cmd" --boost 0.1 data/train data/lang exp/lda exp/lda_denlats exp/lda_bmmi

for model in lda lda_mce lda_bmmi; do
  steps_py/decode.sh "${decode[@]}" exp/lda/graph data/test_eval "exp/$model/decode_seed"
done
steps_py/compare.sh ML=exp/lda/decode_seed MCE=exp/lda_mce/decode_seed bMMI=exp/lda_bmmi/decode_seed
steps_py/compare.sh bMMI=exp/lda_bmmi/decode_seed MCE=exp/lda_mce/decode_seed
