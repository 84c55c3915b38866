#!/usr/bin/env bash
# Isolated digits, one speaker left out at a time: MLLR, MAP and MCELR adapt on takes 20-49, and are tested on takes 0-19.
# usage: run.sh [--corpus DIR] [--stage N] [--stop-stage N] [--nj N]
# With no --corpus, FSDD is downloaded. Needs the extra 'corpora'.
set -euo pipefail
cd "$(dirname "$0")"
. ./path.sh
. ./cmd.sh

corpus=
stage=0
stop_stage=99
nj=2
. local/parse_options.sh

train=(--nj "$nj" --cmd "$train_cmd")
seconds=(10 40)
amounts=("${seconds[@]/%/s}" all)

if in_stage 0 "Prepare data, features, and a whole-word model of each digit"; then
  steps_py/prepare_corpus.sh --corpus "$(from_caller "$corpus")" fsdd data/manifests
  steps_py/import_data.sh data/manifests data/all
  steps_py/make_mfcc.sh "${train[@]}" data/all exp/make_mfcc mfcc
  steps_py/compute_cmvn_stats.sh data/all exp/make_mfcc mfcc
  mkdir -p data/local
  awk '!seen[$2]++ { print $2, $2 }' data/all/text >data/local/lexicon.txt
  steps_py/prepare_dict.sh --lexicon data/local/lexicon.txt data/all data/local/dict
  steps_py/prepare_lang.sh --position-dependent-phones false --num-nonsil-states 8 --num-sil-states 3 \
    data/local/dict "<UNK>" data/local/lang data/lang
  steps_py/train_lm.sh data/all data/lang data/local/lm.arpa # one digit a sentence, each as likely
  steps_py/format_lm.sh data/lang data/local/lm.arpa data/local/dict/lexicon.txt data/lang
fi

[ -f data/all/spk2utt ] || { echo "$0: error: data/all is missing; run stage 0" >&2 && exit 1; }
read -ra speakers <<<"$(cut -d ' ' -f 1 data/all/spk2utt | tr '\n' ' ')"

# subset <speaker> <name> <condition>: the utterances, named speaker-take-digit, that meet an awk condition.
subset() {
  awk -F '[- ]' -v speaker="$1" "$3" data/all/utt2spk >data/local/utterances
  steps_py/subset_data_dir.sh --utt-list data/local/utterances data/all "data/$1/$2"
}

if in_stage 1 "Train on all the speakers but one"; then
  for speaker in "${speakers[@]}"; do
    subset "$speaker" train '$1 != speaker'
    subset "$speaker" test '$1 == speaker && $2 < 20'
    subset "$speaker" adapt_all '$1 == speaker && $2 >= 20'
    for amount in "${seconds[@]}"; do
      steps_py/subset_data_dir.sh --first-seconds "$amount" "data/$speaker/adapt_all" "data/$speaker/adapt_${amount}s"
    done
    steps_py/train_mono.sh "${train[@]}" --totgauss 300 --num-iters 16 --max-iter-inc 12 \
      "data/$speaker/train" data/lang "exp/$speaker/ml"
  done
fi

if in_stage 2 "MCE training, and adaptation to the speaker who was left out"; then
  for speaker in "${speakers[@]}"; do
    local/mcelr/trials.sh "$nj" "$speaker" "data/$speaker/train" "${amounts[@]}"
  done
fi

if in_stage 3 "Word error rates and figures"; then
  python3 local/mcelr/report.py --amounts "${amounts[@]}" --folds "${speakers[@]}" --figures exp/figures
fi
