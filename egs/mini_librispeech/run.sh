#!/usr/bin/env bash
# Kaldi's Mini LibriSpeech recipe from mono to SAT, then rescoring, and adaptation from 15 seconds a speaker.
# usage: run.sh [--corpus DIR] [--lexicon FILE] [--stage N] [--stop-stage N] [--nj N]
#               [--methods "mllr auto ..."] [--test-per-speaker N] [--prior-per-speaker N]
# With no --corpus, the corpus, its lexicon and its language models are downloaded. Needs the extra 'corpora'.
# The last two options save time: they test on, and learn priors from, only N utterances of each speaker.
set -euo pipefail
cd "$(dirname "$0")"
. ./path.sh
. ./cmd.sh

corpus=
lexicon=
test_per_speaker=1000000
prior_per_speaker=1000000
methods="mllr basis-fmllr kemllr mcelr auto"
stage=0
stop_stage=99
nj=2
. local/parse_options.sh

train=(--nj "$nj" --cmd "$train_cmd")
decode=(--nj "$nj" --cmd "$decode_cmd")

if in_stage 0 "Prepare data, features, lexicon and language models"; then
  local/mini_librispeech/prepare.sh "$(from_caller "$corpus")" "$(from_caller "$lexicon")" "$nj" "$train_cmd"
fi

if in_stage 1 "mono, on the shortest utterances, and tri1: triphones on deltas"; then
  steps_py/train_mono.sh "${train[@]}" --boost-silence 1.25 data/train_short data/lang exp/mono
  steps_py/align_si.sh "${train[@]}" --boost-silence 1.25 data/train data/lang exp/mono exp/mono_ali
  steps_py/train_deltas.sh "${train[@]}" --boost-silence 1.25 2000 10000 data/train data/lang exp/mono_ali exp/tri1
fi

if in_stage 2 "tri2b: LDA and MLLT"; then
  steps_py/align_si.sh "${train[@]}" data/train data/lang exp/tri1 exp/tri1_ali
  steps_py/train_lda_mllt.sh "${train[@]}" --splice-opts "--left-context=3 --right-context=3" \
    2500 15000 data/train data/lang exp/tri1_ali exp/tri2b
  steps_py/align_si.sh "${train[@]}" data/train data/lang exp/tri2b exp/tri2b_ali
  steps_py/mkgraph.sh data/lang_small exp/tri2b exp/tri2b/graph
fi

if in_stage 3 "tri3b: speaker-adaptive training"; then
  steps_py/train_sat.sh "${train[@]}" 2500 15000 data/train data/lang exp/tri2b_ali exp/tri3b
  steps_py/mkgraph.sh data/lang_small exp/tri3b exp/tri3b/graph
fi

if in_stage 4 "Set aside each test speaker's first 15 seconds, and recognise the rest"; then
  steps_py/subset_data_dir.sh --first-seconds 15 data/test data/test_adapt
  steps_py/subset_data_dir.sh --after-seconds 15 data/test data/test_rest
  steps_py/subset_data_dir.sh --per-spk data/test_rest "$test_per_speaker" data/test_eval
  steps_py/decode.sh "${decode[@]}" exp/tri2b/graph data/test_eval exp/tri2b/decode
  steps_py/decode_fmllr.sh "${decode[@]}" exp/tri3b/graph data/test_eval exp/tri3b/decode
fi

if in_stage 5 "Rescore with the larger language model"; then
  steps_py/lmrescore_const_arpa.sh --cmd "$decode_cmd" \
    data/lang_small data/lang_large data/test_eval exp/tri3b/decode exp/tri3b/decode_large
fi

if in_stage 6 "Learn how the training speakers differ"; then
  steps_py/subset_data_dir.sh --per-spk data/train "$prior_per_speaker" data/train_prior
  steps_py/train_auto.sh "${train[@]}" data/train_prior data/lang exp/tri2b_ali exp/tri2b/prior
  steps_py/train_kemllr.sh "${train[@]}" data/train_prior data/lang exp/tri2b_ali exp/tri2b/kemllr
fi

if in_stage 7 "Adapt tri2b to the 15 seconds and their transcripts"; then
  for method in $methods; do
    case $method in
      mllr) needs=() ;;
      kemllr) needs=(--prior-dir exp/tri2b/kemllr) ;;
      mcelr) needs=(--graph-dir exp/tri2b/graph) ;;
      *) needs=(--prior-dir exp/tri2b/prior) ;;
    esac
    steps_py/adapt.sh "${train[@]}" --method "$method" ${needs[@]+"${needs[@]}"} \
      data/test_adapt data/lang exp/tri2b "exp/tri2b/adapt_$method"
    steps_py/decode.sh "${decode[@]}" --adapt-dir "exp/tri2b/adapt_$method" \
      exp/tri2b/graph data/test_eval "exp/tri2b/decode_$method"
  done
fi

if in_stage 8 "Word error rates"; then
  steps_py/compare.sh tri2b=exp/tri2b/decode tri3b=exp/tri3b/decode
  echo
  steps_py/compare.sh tri3b=exp/tri3b/decode rescored=exp/tri3b/decode_large
  echo
  adapted=()
  for method in $methods; do adapted+=("$method=exp/tri2b/decode_$method"); done
  steps_py/compare.sh unadapted=exp/tri2b/decode "${adapted[@]}"
fi
