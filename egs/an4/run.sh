#!/usr/bin/env bash
# Kaldi's AN4 recipe from audio (mono, tri1, tri2, tri3), then the LDA system adapted with five seconds a speaker.
# usage: run.sh [--corpus DIR] [--stage N] [--stop-stage N] [--nj N]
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

train=(--nj "$nj" --cmd "$train_cmd")
decode=(--nj "$nj" --cmd "$decode_cmd" --config conf/decode.config)

if in_stage 0 "Prepare data, features, lexicon and language model"; then
  local/an4/prepare.sh "$(from_caller "$corpus")" "$nj" "$train_cmd"
fi

if in_stage 1 "mono: monophones"; then
  steps_py/train_mono.sh "${train[@]}" data/train data/lang exp/mono
  steps_py/mkgraph.sh data/lang exp/mono exp/mono/graph
  steps_py/decode.sh "${decode[@]}" exp/mono/graph data/test exp/mono/decode
fi

if in_stage 2 "tri1: triphones on deltas"; then
  steps_py/align_si.sh "${train[@]}" data/train data/lang exp/mono exp/mono_ali
  steps_py/train_deltas.sh "${train[@]}" 1800 9000 data/train data/lang exp/mono_ali exp/tri1
  steps_py/mkgraph.sh data/lang exp/tri1 exp/tri1/graph
  steps_py/decode.sh "${decode[@]}" exp/tri1/graph data/test exp/tri1/decode
fi

if in_stage 3 "tri2: LDA and MLLT"; then
  steps_py/align_si.sh "${train[@]}" data/train data/lang exp/tri1 exp/tri1_ali
  steps_py/train_lda_mllt.sh "${train[@]}" 1800 9000 data/train data/lang exp/tri1_ali exp/tri2
  steps_py/mkgraph.sh data/lang exp/tri2 exp/tri2/graph
  steps_py/decode.sh "${decode[@]}" exp/tri2/graph data/test exp/tri2/decode
  steps_py/align_si.sh "${train[@]}" data/train data/lang exp/tri2 exp/tri2_ali
fi

if in_stage 4 "tri3: speaker-adaptive training, decoded with fMLLR"; then
  steps_py/train_sat.sh "${train[@]}" 1800 9000 data/train data/lang exp/tri2_ali exp/tri3
  steps_py/mkgraph.sh data/lang exp/tri3 exp/tri3/graph
  steps_py/decode_fmllr.sh "${decode[@]}" --first-beam 16 exp/tri3/graph data/test exp/tri3/decode
fi

if in_stage 5 "Learn how the training speakers differ"; then
  steps_py/train_kemllr.sh "${train[@]}" data/train data/lang exp/tri2_ali exp/tri2_kemllr
fi

if in_stage 6 "Adapt tri2 to each test speaker's first five seconds, and recognise the rest"; then
  steps_py/subset_data_dir.sh --first-seconds 5 data/test data/test_adapt
  steps_py/subset_data_dir.sh --after-seconds 5 data/test data/test_eval
  steps_py/decode.sh "${decode[@]}" --lattices false exp/tri2/graph data/test_eval exp/tri2/decode_unadapted
  for method in mllr emllr kemllr; do
    prior=$([ $method = mllr ] || echo exp/tri2_kemllr)
    steps_py/adapt.sh "${train[@]}" --method $method --prior-dir "$prior" \
      data/test_adapt data/lang exp/tri2 exp/tri2/adapt_$method
    steps_py/decode.sh "${decode[@]}" --lattices false --adapt-dir exp/tri2/adapt_$method \
      exp/tri2/graph data/test_eval exp/tri2/decode_$method
  done
fi

if in_stage 7 "Word error rates"; then
  steps_py/compare.sh mono=exp/mono/decode tri1=exp/tri1/decode tri2=exp/tri2/decode tri3=exp/tri3/decode
  echo
  steps_py/compare.sh unadapted=exp/tri2/decode_unadapted \
    MLLR=exp/tri2/decode_mllr EMLLR=exp/tri2/decode_emllr KEMLLR=exp/tri2/decode_kemllr
  steps_py/report.sh exp
fi
