#!/usr/bin/env bash
# Table 1 of the virtual-evidence paper on the demo's synthetic speech, whose word boundaries are known exactly:
# sequences, one tap in each word, and full and partial labels whose boundaries are jittered.
# usage: local/demo/virtual_evidence.sh [<jobs> [<cmd>]]    After stages 0 and 1 of the demo.
set -euo pipefail
jobs=(--nj "${1:-2}" --cmd "${2:-local}")
dir=exp/ve
errors=()
boundaries=()

# Train, recognise the test voices, and align them without marks.
system() {
  local name=$1 model=$dir/$1
  shift
  pyadapt train-ve "${jobs[@]}" --gaussians 300 --max-iter-inc 15 "$@" data/train data/lang "$model"
  pyadapt mkgraph data/lang "$model" "$model/graph"
  pyadapt decode "${jobs[@]}" --acwt 0.0667 --lattices false "$model/graph" data/test "$model/decode"
  pyadapt align-si "${jobs[@]}" data/test data/lang "$model" "$model/ali_test"
  pyadapt export-labels data/test data/lang "$model/ali_test" "$model/labels_test"
  errors+=("$name=$model/decode")
  boundaries+=("$name=$model/labels_test/words.ctm")
}

mkdir -p $dir
for part in train test; do
  awk 'NR == FNR { wanted[$1]; next } $1 in wanted' data/$part/utt2spk data/all/words.ctm >$dir/$part.ctm
done

system sequence
pyadapt make-partial-labels --keep-one random data/train $dir/train.ctm $dir/taps.ctm
system taps --labels $dir/taps.ctm
for jitter in 0 20 50 100; do
  local/demo/jitter_ctm.py $jitter <$dir/train.ctm >$dir/jitter_$jitter.ctm
  system full_${jitter}ms --labels $dir/jitter_$jitter.ctm --unmarked silence
  system partial_${jitter}ms --labels $dir/jitter_$jitter.ctm --unmarked silence --drop-frames 36
done

tables() {
  echo
  pyadapt compare "${errors[@]:$1:$2}"
  echo
  pyadapt compare-labels data/test $dir/test.ctm "${boundaries[@]:$1:$2}"
}
{
  echo "On synthetic speech. Against sequence training:"
  tables 0 10
  printf '\nPartial against full labels, at each jitter:\n'
  for first in 2 4 6 8; do tables $first 2; done
} | tee $dir/results.md
