#!/usr/bin/env bash
# Train an MCE seed beside exp/<fold>/ml, then adapt both to each data/<fold>/adapt_<amount> and decode data/<fold>/test.
# usage: local/mcelr/trials.sh <jobs> <fold> <train-data> <amount>...    local/mcelr/report.py reads the results.
set -euo pipefail
. ./cmd.sh
train=(--nj "$1" --cmd "$train_cmd")
decode=(--nj "$1" --cmd "$decode_cmd" --config conf/mce.config --lattices false)
data=data/$2
exp=exp/$2
train_data=$3
shift 3
rivals=(--graph-dir "$exp/ml/graph" --config conf/mce.config)

steps_py/mkgraph.sh data/lang "$exp/ml" "$exp/ml/graph"
steps_py/train_mce.sh "${train[@]}" "${rivals[@]}" "$train_data" data/lang "$exp/ml" "$exp/mce"

for seed in "$exp/ml" "$exp/mce"; do
  steps_py/decode.sh "${decode[@]}" "$exp/ml/graph" "$train_data" "$seed/decode_train"
  steps_py/decode.sh "${decode[@]}" "$exp/ml/graph" "$data/test" "$seed/decode_unadapted"
  for amount; do
    for trial in mllr map gpd quickprop; do
      case $trial in
        mllr | map) method=(--method "$trial") ;;
        *) method=(--method mcelr --optimizer "$trial" "${rivals[@]}") ;;
      esac
      steps_py/adapt.sh "${train[@]}" "${method[@]}" "$data/adapt_$amount" data/lang "$seed" "$seed/adapt_${trial}_$amount"
      steps_py/decode.sh "${decode[@]}" --adapt-dir "$seed/adapt_${trial}_$amount" \
        "$exp/ml/graph" "$data/test" "$seed/decode_${trial}_$amount"
    done
  done
done
