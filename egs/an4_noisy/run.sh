#!/usr/bin/env bash
# AN4 in noise, after Aurora 2: multi-condition delta and LDA systems, then ESSEM, MCELR and CPDA on them.
# usage: run.sh [--corpus DIR] [--noise DIR] [--stage N] [--stop-stage N] [--nj N]
# AN4 and the noises are downloaded unless they are given. Needs the extra 'corpora'.
# Stages 5, 6 and 7 each need only stages 0 to 4.
set -euo pipefail
cd "$(dirname "$0")"
. ./path.sh
. ./cmd.sh

corpus=
noise=
stage=0
stop_stage=99
nj=2
. local/parse_options.sh
noise=$(from_caller "$noise")

train=(--nj "$nj" --cmd "$train_cmd")
decode=(--nj "$nj" --cmd "$decode_cmd" --config conf/decode.config --lattices false)

if in_stage 0 "Prepare clean speech, noises, lexicon and language model"; then
  [ -n "$noise" ] || python3 local/noise/download.py download/noise
  local/an4/prepare.sh "$(from_caller "$corpus")" "$nj" "$train_cmd" data/clean
fi
noise=${noise:-download/noise}

if in_stage 1 "Mix the protocol's audio, and make its features"; then
  python3 local/noise/mix.py protocol data/clean "$noise" data/noisy
  for part in train test minus5; do
    steps_py/import_data.sh --part $part data/noisy data/$part
    steps_py/make_mfcc.sh "${train[@]}" data/$part exp/make_mfcc/noisy_$part mfcc
    steps_py/compute_cmvn_stats.sh data/$part exp/make_mfcc/noisy_$part mfcc
  done
fi

if in_stage 2 "Monophones, on one copy of each recording"; then
  awk '!seen[$2]++ { print $1 }' data/train/utt2uniq >data/local/one_copy
  steps_py/subset_data_dir.sh --utt-list data/local/one_copy data/train data/train_one_copy
  steps_py/train_mono.sh "${train[@]}" data/train_one_copy data/lang exp/mono
  steps_py/align_si.sh "${train[@]}" data/train data/lang exp/mono exp/mono_ali
fi

if in_stage 3 "Multi-condition triphones, on deltas and on LDA"; then
  steps_py/train_deltas.sh "${train[@]}" 400 3000 data/train data/lang exp/mono_ali exp/noisy_delta
  steps_py/train_lda_mllt.sh "${train[@]}" --dim 39 400 3000 data/train data/lang exp/noisy_delta exp/noisy_lda
fi

if in_stage 4 "Word error rates by noise and SNR"; then
  for system in noisy_delta noisy_lda; do
    steps_py/mkgraph.sh data/lang exp/$system exp/$system/graph
    steps_py/decode.sh "${decode[@]}" exp/$system/graph data/test exp/$system/decode_test
    steps_py/decode.sh "${decode[@]}" exp/$system/graph data/minus5 exp/$system/decode_minus5
  done
  python3 local/noise/table.py --data data/test --data data/minus5 \
    deltas=exp/noisy_delta/decode_{test,minus5} LDA=exp/noisy_lda/decode_{test,minus5}
  echo
  steps_py/compare.sh --by data/test/utt2subsets deltas=exp/noisy_delta/decode_test LDA=exp/noisy_lda/decode_test
fi

if in_stage 5 "ESSEM: adapt to each utterance, with no transcript"; then
  local/an4_noisy/essem.sh "$nj"
fi

if in_stage 6 "MCELR: adapt to one noise"; then
  local/an4_noisy/mcelr.sh "$nj" "$noise"
fi

if in_stage 7 "CPDA in place of LDA"; then
  local/an4_noisy/cpda.sh "$nj"
fi
