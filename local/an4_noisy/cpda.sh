#!/usr/bin/env bash
# The CPDA paper's table: deltas, LDA, LPP, LPDA and CPDA, of one size and all from exp/noisy_delta's alignments.
# usage: local/an4_noisy/cpda.sh <jobs>    From egs/an4_noisy, after its stage 4.
set -euo pipefail
. ./cmd.sh
train=(--nj "$1" --cmd "$train_cmd")
decode=(--nj "$1" --cmd "$decode_cmd" --config conf/decode.config --lattices false)
inputs=(400 3000 data/train data/lang exp/noisy_delta)

steps_py/train_deltas.sh "${train[@]}" "${inputs[@]}" exp/noisy_delta2
for method in lpp lpda cpda; do
  steps_py/train_cpda.sh "${train[@]}" --method $method --dim 39 "${inputs[@]}" exp/noisy_$method
done
for system in noisy_{delta2,lpp,lpda,cpda}; do
  steps_py/mkgraph.sh data/lang exp/"$system" exp/"$system"/graph
  steps_py/decode.sh "${decode[@]}" exp/"$system"/graph data/test exp/"$system"/decode_test
done

systems=({LDA=exp/noisy_lda,deltas=exp/noisy_delta2,LPP=exp/noisy_lpp,LPDA=exp/noisy_lpda,CPDA=exp/noisy_cpda}/decode_test)
python3 local/noise/table.py --data data/test "${systems[@]}"
echo
steps_py/compare.sh --by data/test/utt2subsets "${systems[@]}"
echo
echo "CPDA's ascent is plotted in exp/noisy_cpda/ascent_objective.svg and ascent_held_out.svg."
