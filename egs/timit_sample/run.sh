#!/usr/bin/env bash
# Boundaries against people's marks, and the virtual-evidence paper's comparison, on NLTK's sample of TIMIT.
# usage: run.sh [--corpus DIR] [--stage N] [--stop-stage N] [--nj N]
# Stage 2 runs the Montreal Forced Aligner on the same files, if `mfa` is on the PATH.
set -euo pipefail
cd "$(dirname "$0")"
. ./path.sh
. ./cmd.sh

corpus=
stage=0
stop_stage=99
nj=1
. local/parse_options.sh

acwt=0.2
folds=(1 2 3 4)
systems=(sequences full partial curve soft_curve)
inputs=(--lexicon data/lexicon.txt data/recordings)

timed() {
  local TIMEFORMAT="$1: %U s user and %S s system CPU time"
  time "${@:2}"
}

boundaries() {
  local sets=()
  for name in "${@:2}"; do
    [ ! -d "exp/$name" ] || sets+=("$name=exp/$name")
  done
  steps_py/compare_labels.sh "data/$1" data/words "${sets[@]}" | tee "exp/results_$1.md"
}

fold_phones() {
  awk 'NR == FNR { to[$1] = $2; next } { for (i = 2; i <= NF; i++) if ($i in to) $i = to[$i]; print }' \
    conf/48_to_39.txt "$@"
}

# Train on three quarters of the speakers, then recognise and align the others.
system() {
  local dir=exp/$2/fold$1 test=data/test$1 lang=data/lang$1
  steps_py/train_ve.sh --nj "$nj" --cmd "$train_cmd" --unit phone --gaussians 600 --max-iter-inc 10 --num-iters 20 \
    "${@:3}" "data/train$1" "$lang" "$dir"
  steps_py/mkgraph.sh "$lang" "$dir" "$dir/graph"
  steps_py/decode.sh --nj "$nj" --cmd "$decode_cmd" --acwt $acwt --beam 14 --lattices false --skip-scoring true \
    "$dir/graph" "$test" "$dir/decode"
  steps_py/align_si.sh --nj "$nj" --cmd "$train_cmd" --beam 40 --retry-beam 400 "$test" "$lang" "$dir" "$dir/ali"
  steps_py/export_labels.sh "$test" "$lang" "$dir/ali" "$dir/labels"
}

if in_stage 0 "Lay out the recordings, the lexicon and the marks"; then
  python3 local/timit_sample/prepare.py data "$(from_caller "$corpus")"
fi

if in_stage 1 "Train on the sample and align it, without marks and with four speakers'"; then
  rm -rf exp/align exp/align_marks # a rerun would use the last one's work, and be timed for less
  timed align steps_py/align.sh "${inputs[@]}" exp/align
  timed "align --marks" steps_py/align.sh --marks data/marks "${inputs[@]}" exp/align_marks
fi

if command -v mfa >/dev/null && in_stage 2 "The same with MFA, and align with its model"; then
  export MFA_ROOT_DIR=$PWD/exp/mfa_work
  cp data/lexicon.txt exp/mfa.dict # MFA adds its probabilities to a dictionary beside the model
  timed "mfa train" mfa train --clean data/recordings exp/mfa.dict exp/mfa.zip --output_directory exp/mfa
  timed "mfa adapt" mfa adapt --clean data/recordings exp/mfa.dict exp/mfa.zip exp/mfa_marks.zip \
    --reference_directory data/marks --output_directory exp/mfa_marks
  steps_py/align.sh --model exp/mfa.zip --lexicon exp/mfa.dict data/recordings exp/align_mfa_model
fi

if in_stage 3 "Word boundary errors: of all speakers, and of the twelve without marks"; then
  boundaries all align mfa align_mfa_model
  boundaries unmarked align align_marks mfa mfa_marks
fi

if in_stage 4 "Features, the phones as words, and a bigram for each fold"; then
  steps_py/make_mfcc.sh --nj "$nj" --cmd "$train_cmd" data/phones exp/make_mfcc mfcc
  steps_py/compute_cmvn_stats.sh data/phones exp/make_mfcc mfcc
  mkdir -p data/local
  cut -d ' ' -f 2- data/phones/text | tr ' ' '\n' | sort -u |
    awk '{ print $1, ($1 == "sil" ? "SIL" : $1) }' >data/local/lexicon.txt
  steps_py/prepare_dict.sh --lexicon data/local/lexicon.txt data/phones data/local/dict
  steps_py/prepare_lang.sh --position-dependent-phones false --sil-prob 0 --num-sil-states 3 \
    data/local/dict "<UNK>" data/local/lang data/lang
  for fold in "${folds[@]}"; do
    for part in train test; do
      steps_py/subset_data_dir.sh --spk-list "data/$part$fold.list" data/phones "data/$part$fold"
    done
    steps_py/train_lm.sh --order 2 "data/train$fold" data/lang "data/local/bigram$fold.arpa"
    steps_py/format_lm.sh data/lang "data/local/bigram$fold.arpa" data/local/dict/lexicon.txt "data/lang$fold"
  done
fi

if in_stage 5 "Sequences, full labels, partial labels and the paper's curve, and a soft one that is centred"; then
  for fold in "${folds[@]}"; do
    labels=(--labels "data/train$fold/phones.ctm")
    system "$fold" sequences
    system "$fold" full "${labels[@]}"
    system "$fold" partial "${labels[@]}" --drop-frames 8
    system "$fold" curve "${labels[@]}" --drop-frames 8 --alpha 8 --beta 0.25 --eta 1000
    system "$fold" soft_curve "${labels[@]}" --drop-frames 8 --alpha 1 --beta 0.5 --eta 10
  done
fi

if in_stage 6 "Phone errors and phone boundary errors of the held-out speakers"; then
  steps_py/import_data.sh data/phones data/phones_39
  fold_phones data/phones/text >data/phones_39/text
  scores=() marks=()
  for name in "${systems[@]}"; do
    mkdir -p "exp/$name/score"
    fold_phones "exp/$name"/fold*/decode/hyp.txt >"exp/$name/score/hyp.txt"
    steps_py/score.sh --acwt $acwt data/phones_39 data/lang "exp/$name/score"
    cat "exp/$name"/fold*/labels/phones.ctm >"exp/$name/phones.ctm"
    scores+=("$name=exp/$name/score") marks+=("$name=exp/$name/phones.ctm")
  done
  steps_py/compare.sh --output exp/results_phones.md "${scores[@]}"
  steps_py/compare_labels.sh --unit phone data/phones data/phones/phones.ctm "${marks[@]}" |
    tee exp/results_phone_boundaries.md
fi
