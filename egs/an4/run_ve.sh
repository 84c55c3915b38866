#!/usr/bin/env bash
# Virtual evidence on AN4, with labels from a first pass: the sequence rows of the paper's table 2, and its table 3.
# Marks on words are judged by word error, and marks on phones by phone error with a phone bigram.
# usage: run_ve.sh [--corpus DIR] [--stage N] [--stop-stage N] [--nj N]
# With no --corpus, AN4 is downloaded. Needs the extra 'corpora'.
set -euo pipefail
cd "$(dirname "$0")"
. ./path.sh
. ./cmd.sh

corpus=
stage=0
stop_stage=99
nj=2
. local/parse_options.sh

dir=exp/ve
lang=data/lang_ve
train=(--nj "$nj" --cmd "$train_cmd" --gaussians 1000 --max-iter-inc 15)
grid=(--alpha 2 --beta "0.25 0.5" --eta "1 1000")
one_frame=1000 # dropping more frames than a unit has leaves its middle one

# Sets what differs between the two units. Phones need a larger acoustic scale, since their grammar says less.
choose_unit() {
  case $1 in
    word) test_lang=$lang suffix='' paper_drop=36 acwt=0.0667 ;;
    phone) test_lang=data/lang_phones suffix=_phones paper_drop=8 acwt=0.2 ;;
  esac
}

evaluate() {
  steps_py/mkgraph.sh $test_lang "$1" "$1/graph$suffix"
  steps_py/decode.sh --nj "$nj" --cmd "$decode_cmd" --acwt $acwt --beam 20 --lattices false \
    "$1/graph$suffix" data/test$suffix "$1/decode$suffix"
}

if in_stage 0 "Prepare data, features, lexicon and language model"; then
  local/an4/prepare.sh "$(from_caller "$corpus")" "$nj" "$train_cmd"
fi

if in_stage 1 "Hold out training speakers for tuning, and prepare the phone task"; then
  steps_py/hold_out.sh --share 0.2 data/train data/train_ve data/dev_ve
  steps_py/prepare_lang.sh --position-dependent-phones false data/local/dict "<UNK>" data/local/lang_ve $lang
  cp data/lang/G.fst $lang # the words have the same numbers
  local/an4/phone_task.sh $lang train_ve dev_ve test
fi

if in_stage 2 "The first pass, from sequences"; then
  steps_py/train_ve.sh "${train[@]}" data/train_ve $lang $dir/sequence
  for unit in word phone; do
    choose_unit $unit
    evaluate $dir/sequence
  done
fi

if in_stage 3 "Second passes with full labels, and with partial labels and uniform scores"; then
  for unit in word phone; do
    choose_unit $unit
    for drop in 0 $paper_drop $one_frame; do
      steps_py/train_ve.sh "${train[@]}" --unit $unit --ali-dir $dir/sequence --drop-frames "$drop" \
        data/train_ve $lang "$dir/${unit}_uniform_$drop"
      evaluate "$dir/${unit}_uniform_$drop"
    done
  done
fi

if in_stage 4 "Second passes with the score curve, chosen on the held-out speakers"; then
  for unit in word phone; do
    choose_unit $unit
    for drop in $paper_drop $one_frame; do
      steps_py/tune_ve.sh "${train[@]}" --unit $unit --ali-dir $dir/sequence --drop-frames "$drop" "${grid[@]}" \
        --acwt $acwt --dev-lang $test_lang data/train_ve data/dev_ve$suffix $lang "$dir/${unit}_curve_$drop"
      evaluate "$dir/${unit}_curve_$drop"
    done
  done
fi

if in_stage 5 "Error rates, against full labels"; then
  for unit in word phone; do
    choose_unit $unit
    printf '\nMarks on %ss, %s error:\n' $unit $unit
    steps_py/compare.sh --output $dir/${unit}_results.md \
      full=$dir/${unit}_uniform_0/decode$suffix sequence=$dir/sequence/decode$suffix \
      "drop $paper_drop, uniform=$dir/${unit}_uniform_$paper_drop/decode$suffix" \
      "drop $paper_drop, curve=$dir/${unit}_curve_$paper_drop/decode$suffix" \
      "one frame, uniform=$dir/${unit}_uniform_$one_frame/decode$suffix" \
      "one frame, curve=$dir/${unit}_curve_$one_frame/decode$suffix"
  done
fi
