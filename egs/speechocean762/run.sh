#!/usr/bin/env bash
# Seconds of a new speaker, on speechocean762: the task of the KEMLLR and MCELR papers. Needs the extra 'corpora'.
# usage: run.sh [--corpus DIR] [--stage N] [--stop-stage N] [--nj N]
# With no --corpus, it is downloaded. Stages 0 to 4 run by default. The others are 5, the KEMLLR paper's setting; 6, SAT;
# 7, MCELR; 8, Kaldi, which needs KALDI_ROOT; and 9, no transcripts.
set -euo pipefail
cd "$(dirname "$0")"
. ./path.sh
. ./cmd.sh

corpus=
stage=0
stop_stage=4
nj=2
. local/parse_options.sh
corpus=$(from_caller "$corpus")

train=(--nj "$nj" --cmd "$train_cmd")
decode=(--nj "$nj" --cmd "$decode_cmd" --acwt 0.066667 --beam 13 --lattices false)
inputs=(data/train data/lang)
compare=(steps_py/compare.sh --by data/test/utt2age_group)

# usage: adapt_and_decode <model-dir> <method> <prior-dir>
adapt_and_decode() {
  steps_py/adapt.sh "${train[@]}" --method "$2" --prior-dir "$3" data/test_adapt2 data/lang "$1" "$1/adapt_$2"
  steps_py/decode.sh "${decode[@]}" --adapt-dir "$1/adapt_$2" "$1/graph" data/test_eval "$1/decode_$2"
}

if in_stage 0 "Prepare data, features, the protocol's lists, lexicon and language model"; then
  steps_py/prepare_corpus.sh --corpus "$corpus" speechocean762 data/manifests
  for part in train test; do
    steps_py/import_data.sh --part $part data/manifests data/$part
    steps_py/make_mfcc.sh "${train[@]}" data/$part exp/make_mfcc/$part mfcc
    steps_py/compute_cmvn_stats.sh data/$part exp/make_mfcc/$part mfcc
  done
  python3 local/speechocean762/protocol.py "${corpus:-download/speechocean762}"
  for list in eval adapt1 adapt2 adapt10; do
    steps_py/subset_data_dir.sh --utt-list data/local/$list data/test data/test_$list
  done
  steps_py/prepare_dict.sh --lexicon data/local/lexicon.txt data/train data/local/dict
  steps_py/prepare_lang.sh data/local/dict "<UNK>" data/local/lang data/lang
  steps_py/format_lm.sh data/lang data/local/lm.arpa data/local/dict/lexicon.txt data/lang
fi

if in_stage 1 "The LDA+MLLT model"; then
  steps_py/train_mono.sh "${train[@]}" "${inputs[@]}" exp/mono
  steps_py/train_lda_mllt.sh "${train[@]}" 800 8000 "${inputs[@]}" exp/mono exp/lda
  steps_py/mkgraph.sh data/lang exp/lda exp/lda/graph
  steps_py/decode.sh "${decode[@]}" exp/lda/graph data/test_eval exp/lda/decode
fi

if in_stage 2 "Learn the priors, with every choice made on held-out training speakers"; then
  steps_py/train_kemllr.sh "${train[@]}" "${inputs[@]}" exp/lda exp/lda_kemllr
  steps_py/train_auto.sh "${train[@]}" "${inputs[@]}" exp/lda exp/lda_auto
fi

if in_stage 3 "Adapt to two utterances of each test speaker"; then
  for method in emllr kemllr; do adapt_and_decode exp/lda $method exp/lda_kemllr; done
  for method in smoothing basis-fmllr auto; do adapt_and_decode exp/lda $method exp/lda_auto; done
fi

if in_stage 4 "Word error rates, whom auto harms, and which criterion chooses best"; then
  "${compare[@]}" unadapted=exp/lda/decode smoothing=exp/lda/decode_smoothing "basis fMLLR=exp/lda/decode_basis-fmllr" \
    EMLLR=exp/lda/decode_emllr KEMLLR=exp/lda/decode_kemllr auto=exp/lda/decode_auto
  python3 local/speechocean762/harm.py exp/lda/decode exp/lda/decode_auto
  python3 local/speechocean762/criteria.py exp/lda_kemllr exp/lda_auto
  steps_py/report.sh exp
fi

if in_stage 5 "KEMLLR in its paper's setting: 13 dimensions, monophones, 10 Gaussians a state"; then
  steps_py/train_mono.sh "${train[@]}" --delta-opts --delta-order=0 --totgauss 1220 --num-iters 18 --max-iter-inc 12 \
    --realign-iters "1 2 3 4 6 8 11 15" "${inputs[@]}" exp/paper
  python3 local/speechocean762/kemllr_paper.py "$nj" "$train_cmd" exp/paper figures/kernel_width.svg
fi

if in_stage 6 "A SAT model"; then
  steps_py/train_sat.sh "${train[@]}" 800 8000 "${inputs[@]}" exp/lda exp/sat
  steps_py/mkgraph.sh data/lang exp/sat exp/sat/graph
  steps_py/train_auto.sh "${train[@]}" "${inputs[@]}" exp/sat exp/sat_auto
  steps_py/train_kemllr.sh "${train[@]}" "${inputs[@]}" exp/sat exp/sat_kemllr
  for method in kemllr auto; do adapt_and_decode exp/sat $method exp/sat_$method; done
  "${compare[@]}" "LDA, auto=exp/lda/decode_auto" "SAT, KEMLLR=exp/sat/decode_kemllr" "SAT, auto=exp/sat/decode_auto"
  python3 local/auto/alimdl.py "$nj" "${inputs[@]}" exp/sat 0.0833
fi

if in_stage 7 "MCELR"; then local/speechocean762/mcelr.sh "$nj"; fi

if in_stage 8 "Kaldi's fMLLR, basis fMLLR and SAT"; then
  local/speechocean762/kaldi.sh "$nj" basis fmllr sat
  "${compare[@]}" unadapted=exp/lda/decode "Kaldi fMLLR=exp/lda/decode_kaldi_fmllr" \
    "Kaldi basis fMLLR=exp/lda/decode_kaldi_basis" "Kaldi SAT=exp/kaldi_sat/decode_kaldi_basis" auto=exp/lda/decode_auto
  "${compare[@]}" "Kaldi SAT=exp/kaldi_sat/decode_kaldi_basis" KEMLLR=exp/lda/decode_kemllr auto=exp/lda/decode_auto
fi

if in_stage 9 "With no transcripts"; then
  unsupervised() { steps_py/decode_adapted.sh "${decode[@]}" "${@:2}" exp/lda/graph data/test_eval "exp/lda/decode_$1"; }
  unsupervised speaker --prior-dir exp/lda_auto
  unsupervised utterance --prior-dir exp/lda_auto --per-utt true
  unsupervised utterance_mllr --method mllr --per-utt true
  "${compare[@]}" unadapted=exp/lda/decode "auto, each speaker=exp/lda/decode_speaker" \
    "auto, each utterance=exp/lda/decode_utterance" "MLLR, each utterance=exp/lda/decode_utterance_mllr"
fi
