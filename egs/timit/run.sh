#!/usr/bin/env bash
# The virtual-evidence paper's TIMIT experiments: 48 phones scored as 39, on the core test set, with a phone bigram.
# usage: run.sh --corpus DIR [--stage N] [--stop-stage N] [--nj N]
#   [--gaussians N] [--max-iter-inc N] [--drops "4 8 12 16"] [--alphas "..."] [--betas "..."] [--etas "..."] [--trials N]
# Needs the extra 'corpora'. The defaults are the paper's, and make about 250 trainings.
set -euo pipefail
cd "$(dirname "$0")"
. ./path.sh
. ./cmd.sh

corpus=
stage=0
stop_stage=99
nj=2
gaussians=9216 # 64 for each state
max_iter_inc=30
drops="4 8 12 16"
alphas="0.2 0.5 0.8 1 2 8"
betas="0.25 0.5 0.75"
etas="1000 100000"
trials=40 # of each search by the complex method
. local/parse_options.sh

acwt=0.2
one_frame=1000 # dropping more frames than a phone has leaves its middle one
train=(--nj "$nj" --cmd "$train_cmd" --unit phone --gaussians "$gaussians" --max-iter-inc "$max_iter_inc")
labels=(--labels data/train/phones.ctm)
tune=("${train[@]}" "${labels[@]}" --alpha "$alphas" --beta "$betas" --eta "$etas" --acwt "$acwt")

fold_phones() {
  awk 'NR == FNR { to[$1] = $2; next } { for (i = 2; i <= NF; i++) if ($i in to) $i = to[$i]; print }' \
    conf/48_to_39.txt "$1"
}

evaluate() {
  steps_py/mkgraph.sh data/lang "$1" "$1/graph"
  for part in dev test; do
    steps_py/decode.sh --nj "$nj" --cmd "$decode_cmd" --acwt $acwt --beam 20 --lattices false --skip-scoring true \
      "$1/graph" data/$part "$1/decode_$part"
    mkdir -p "$1/score_$part"
    fold_phones "$1/decode_$part/hyp.txt" >"$1/score_$part/hyp.txt"
    steps_py/score.sh --acwt $acwt data/${part}_39 data/lang "$1/score_$part"
  done
}

system() {
  steps_py/train_ve.sh "${train[@]}" "${@:2}" data/train data/lang "exp/$1"
  evaluate "exp/$1"
}

tuned_system() {
  steps_py/tune_ve.sh "${tune[@]}" "${@:2}" data/train data/dev data/lang "exp/$1"
  evaluate "exp/$1"
}

if in_stage 0 "Prepare data and features"; then
  steps_py/prepare_corpus.sh --corpus "$(from_caller "$corpus")" timit data/manifests
  for part in train dev test; do
    steps_py/import_data.sh --part $part data/manifests data/$part
    steps_py/make_mfcc.sh --nj "$nj" --cmd "$train_cmd" data/$part exp/make_mfcc/$part mfcc
    steps_py/compute_cmvn_stats.sh data/$part exp/make_mfcc/$part mfcc
  done
  for part in dev test; do
    steps_py/import_data.sh data/$part data/${part}_39
    fold_phones data/$part/text >data/${part}_39/text
  done
fi

if in_stage 1 "Prepare the phones as words, and their bigram"; then
  mkdir -p data/local
  cut -d ' ' -f 2- data/train/text | tr ' ' '\n' | sort -u |
    awk '{ print $1, ($1 == "sil" ? "SIL" : $1) }' >data/local/lexicon.txt
  steps_py/prepare_dict.sh --lexicon data/local/lexicon.txt data/train data/local/dict
  steps_py/prepare_lang.sh --position-dependent-phones false --sil-prob 0 --num-sil-states 3 \
    data/local/dict "<UNK>" data/local/lang data/lang
  steps_py/train_lm.sh --order 2 data/train data/lang data/local/bigram.arpa
  steps_py/format_lm.sh data/lang data/local/bigram.arpa data/local/dict/lexicon.txt data/lang
fi

if in_stage 2 "Table 1: full labels, sequences, and partial labels with uniform scores"; then
  system full "${labels[@]}"
  system sequence
  for drop in $drops $one_frame; do
    system "uniform_$drop" "${labels[@]}" --drop-frames "$drop"
  done
fi

if in_stage 3 "Table 2: two passes"; then
  for first in full sequence; do
    system ${first}_then_full --ali-dir exp/$first --drop-frames 0
    system ${first}_then_partial --ali-dir exp/$first --drop-frames 8
  done
fi

if in_stage 4 "Tables 3 and 4: score curves, chosen on the development set"; then
  for drop in $drops; do
    tuned_system "curve_$drop" --drop-frames "$drop"
  done
  tuned_system curve_$one_frame --drop-frames $one_frame --search complex --trials "$trials"
  tuned_system classes_$one_frame --drop-frames $one_frame --search complex --trials "$trials" --classes conf/classes.txt
fi

if in_stage 5 "Phone error rates, against full labels"; then
  for part in dev test; do
    systems=(full=exp/full/score_"$part")
    for scores in exp/*/score_"$part"; do
      name=$(basename "$(dirname "$scores")")
      [ "$name" = full ] || systems+=("$name=$scores")
    done
    printf '\n%s:\n' $part
    steps_py/compare.sh --output exp/results_$part.md "${systems[@]}"
  done
fi
