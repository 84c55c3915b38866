#!/usr/bin/env bash
# MCELR against MLLR on the protocol, MCE training against boosted MMI, and the experiment of the MCELR paper.
# usage: local/speechocean762/mcelr.sh <jobs>    From egs/speechocean762, once exp/lda has its graph.
set -euo pipefail
. ./cmd.sh
train=(--nj "$1" --cmd "$train_cmd")
decode=(--nj "$1" --cmd "$decode_cmd" --acwt 0.066667 --lattices false)
exp=exp/mcelr

trial() {
  steps_py/adapt.sh "${train[@]}" "${@:2}" data/test_adapt10 data/lang exp/lda "$exp/$1"
  steps_py/decode.sh "${decode[@]}" --adapt-dir "$exp/$1" exp/lda/graph data/test_eval "exp/lda/decode_mcelr_$1"
}
trial mllr --method mllr
trial realigned --method mllr --passes 2 # MCELR also aligns again, under MLLR's model
trial mcelr --method mcelr

awk 'NR == FNR { age[$1] = $2; next } { print $1, (age[$2] < 18 ? "children" : "adults") }' \
  data/test/spk2age data/test_eval/utt2spk >$exp/utt2age
steps_py/compare.sh --by $exp/utt2age MLLR=exp/lda/decode_mcelr_mllr \
  "MLLR, aligned again=exp/lda/decode_mcelr_realigned" MCELR=exp/lda/decode_mcelr_mcelr

local/speechocean762/mcelr_seeds.sh "$1"
local/speechocean762/mcelr_paper.sh "$1"
