#!/usr/bin/env bash
# Train a recogniser on synthetic digit strings, adapt it to new voices with five seconds each, and compare methods.
# usage: run.sh [--stage N] [--stop-stage N] [--nj N]
# Stage 6, on virtual evidence, runs only when --stage or --stop-stage names it.
set -euo pipefail
cd "$(dirname "$0")"
. ./path.sh
. ./cmd.sh

stage=0
stop_stage=
nj=2
. local/parse_options.sh
stop_stage=${stop_stage:-$((stage > 5 ? stage : 5))}

train=(--nj "$nj" --cmd "$train_cmd")
decode=(--nj "$nj" --cmd "$decode_cmd" --acwt 0.0667 --lattices false)

if in_stage 0 "Generate speech with eSpeak NG; no person spoke it"; then
  steps_py/generate_speech.sh --speakers 60 --utterances 16 data/all
  steps_py/make_mfcc.sh "${train[@]}" data/all exp/make_mfcc mfcc
  steps_py/compute_cmvn_stats.sh data/all exp/make_mfcc mfcc
  steps_py/hold_out.sh --share 0.4 data/all data/train data/test
  steps_py/subset_data_dir.sh --first-seconds 5 data/test data/test_adapt
  steps_py/subset_data_dir.sh --after-seconds 5 data/test data/test_eval
fi

if in_stage 1 "Prepare the lexicon and the language model"; then
  steps_py/prepare_lang.sh --position-dependent-phones false data/all/dict "<UNK>" data/local/lang data/lang
  steps_py/train_lm.sh --order 1 data/train data/lang data/local/lm.arpa
  steps_py/format_lm.sh data/lang data/local/lm.arpa data/all/dict/lexicon.txt data/lang
fi

if in_stage 2 "Train a small monophone model"; then
  steps_py/train_mono.sh "${train[@]}" --totgauss 300 --num-iters 20 --max-iter-inc 15 data/train data/lang exp/mono
  steps_py/mkgraph.sh data/lang exp/mono exp/mono/graph
fi

if in_stage 3 "Learn how the training voices differ"; then
  steps_py/train_kemllr.sh "${train[@]}" data/train data/lang exp/mono exp/mono_kemllr
fi

if in_stage 4 "Adapt to the first five seconds of each new voice, and recognise the rest"; then
  steps_py/decode.sh "${decode[@]}" exp/mono/graph data/test_eval exp/mono/decode_unadapted
  for method in mllr emllr kemllr; do
    prior=$([ $method = mllr ] || echo exp/mono_kemllr)
    steps_py/adapt.sh "${train[@]}" --method $method --prior-dir "$prior" \
      data/test_adapt data/lang exp/mono exp/mono/adapt_$method
    steps_py/decode.sh "${decode[@]}" --adapt-dir exp/mono/adapt_$method \
      exp/mono/graph data/test_eval exp/mono/decode_$method
  done
fi

if in_stage 5 "Word error rates on synthetic speech, which say little about real voices"; then
  steps_py/compare.sh unadapted=exp/mono/decode_unadapted \
    MLLR=exp/mono/decode_mllr EMLLR=exp/mono/decode_emllr KEMLLR=exp/mono/decode_kemllr
  steps_py/report.sh exp
fi

if in_stage 6 "Train from sequences, taps, and exact and jittered word boundaries"; then
  if [ ! -f local/demo/virtual_evidence.sh ]; then
    echo "$0: error: this stage's scripts are not installed; run it as egs/demo/run.sh in a clone of pyadapt" >&2
    exit 1
  fi
  local/demo/virtual_evidence.sh "$nj" "$train_cmd"
fi
