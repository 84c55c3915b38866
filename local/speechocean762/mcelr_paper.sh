#!/usr/bin/env bash
# The MCELR paper's experiment on every tenth test speaker: the MCE-trained model, rivals from a loop of words under the
# ML-trained one, and accuracy against the amount of speech.
# usage: local/speechocean762/mcelr_paper.sh <jobs>    After mcelr_seeds.sh.
set -euo pipefail
. ./cmd.sh
train=(--nj "$1" --cmd "$train_cmd")
decode=(--nj "$1" --cmd "$decode_cmd" --acwt 0.066667 --lattices false)
exp=exp/mcelr/paper
loop=$exp/loop
mkdir -p $exp/figures

awk 'NR % 10 == 0 { print $1 }' data/test/spk2utt >$exp/speakers
for part in eval adapt2 adapt10; do
  steps_py/subset_data_dir.sh --spk-list $exp/speakers data/test_$part $exp/$part
done
steps_py/make_denlats.sh "${train[@]}" $exp/adapt10 data/lang exp/lda $loop

for amount in 2 10; do
  for trial in mllr {plain,guarded}_{quickprop,gpd}; do
    method=(--method mcelr --mcelr-form "${trial%_*}" --optimizer "${trial#*_}" --lat-dir "$loop")
    [ "$trial" != mllr ] || method=(--method mllr)
    adapted=$exp/${trial}_$amount
    steps_py/adapt.sh "${train[@]}" "${method[@]}" $exp/adapt$amount $loop/lang exp/lda_mce "$adapted"
    steps_py/decode.sh "${decode[@]}" --adapt-dir "$adapted" exp/lda/graph $exp/eval \
      "exp/lda_mce/decode_${trial}_$amount"
  done
done
python3 local/speechocean762/mcelr_accuracy.py exp/lda_mce $exp/figures/mcelr_accuracy.svg 2 10
python3 local/mcelr/learning.py $exp/adapt10 $loop/lang exp/lda_mce $loop $exp/figures
