#!/usr/bin/env bash
# Connected digits in noise with whole-word models, the task of the ESSEM and CPDA papers. Needs the extra 'corpora'.
# usage: run.sh [--corpus DIR] [--noise DIR] [--stage N] [--stop-stage N] [--nj N]
# The corpus and the noises are downloaded unless they are given.
# Stages 0 to 6 run by default. Stage 7 is the ablations, and stage 8 is Kaldi, which needs KALDI_ROOT.
set -euo pipefail
cd "$(dirname "$0")"
. ./path.sh
. ./cmd.sh

corpus=
noise=
stage=0
stop_stage=6
nj=2
. local/parse_options.sh
noise=$(from_caller "$noise")

train=(--nj "$nj" --cmd "$train_cmd")
inputs=(data/train data/lang)
evaluate=(local/digits/evaluate.sh "$nj")
table=(python3 local/digits/table.py)

if in_stage 0 "Prepare the corpus, and mix the protocol's audio"; then
  [ -n "$noise" ] || python3 local/noise/download.py download/noise
  steps_py/prepare_corpus.sh --corpus "$(from_caller "$corpus")" digits data/manifests
  steps_py/import_data.sh data/manifests data/corpus
  python3 -m local.digits.mix protocol data/corpus "${noise:-download/noise}" data/mixed
fi

if in_stage 1 "Features, a 16-state model of each word, and a uniform word loop"; then
  for part in train dev test clean; do
    steps_py/import_data.sh --part $part data/mixed data/$part
    steps_py/make_mfcc.sh "${train[@]}" data/$part exp/make_mfcc/$part mfcc
    steps_py/compute_cmvn_stats.sh data/$part exp/make_mfcc/$part mfcc
  done
  steps_py/prepare_dict.sh --lexicon conf/lexicon.txt data/train data/local/dict
  steps_py/prepare_lang.sh --position-dependent-phones false --num-nonsil-states 16 \
    data/local/dict "<UNK>" data/local/lang data/lang
  steps_py/format_lm.sh data/lang conf/word_loop.arpa conf/lexicon.txt data/lang
fi

if in_stage 2 "Train on deltas, on LDA and on CPDA; one tree, and so one graph, serves all"; then
  steps_py/train_mono.sh "${train[@]}" --totgauss 560 "${inputs[@]}" exp/deltas
  steps_py/mkgraph.sh data/lang exp/deltas exp/graph
  steps_py/train_lda_mllt.sh "${train[@]}" --dim 39 --train-tree false 181 560 "${inputs[@]}" exp/deltas exp/lda
  steps_py/train_cpda.sh "${train[@]}" --dim 39 --train-tree false 181 560 "${inputs[@]}" exp/deltas exp/cpda
fi

if in_stage 3 "Learn the priors"; then
  for model in deltas cpda; do
    steps_py/train_essem.sh "${train[@]}" --utt2env data/train/utt2env "${inputs[@]}" exp/$model exp/$model/prior
  done
  for model in lda cpda; do
    steps_py/train_basis_fmllr.sh "${train[@]}" "${inputs[@]}" exp/$model exp/$model/prior
  done
  local/digits/simulate.sh "$nj" "${noise:-download/noise}"
fi

if in_stage 4 "Unadapted: choose the scale and the penalty on dev, and decode test"; then
  for model in deltas lda cpda; do
    "${evaluate[@]}" exp/$model
  done
fi

if in_stage 5 "The same, adapted to each utterance with no transcript"; then
  "${evaluate[@]}" exp/deltas means --method essem --essem-variances false --posteriors best-path
  "${evaluate[@]}" exp/deltas essem --method essem
  "${evaluate[@]}" exp/lda basis --method basis-fmllr
  "${evaluate[@]}" exp/cpda essem --method essem
  "${evaluate[@]}" exp/cpda stack --method basis-fmllr,essem
  "${evaluate[@]}" exp/cpda wider --method basis-fmllr,essem --prior-dir exp/cpda/wider_prior
fi

if in_stage 6 "Report"; then
  "${table[@]}" --by-subset deltas=exp/deltas/test_plain "means only=exp/deltas/test_means" ESSEM=exp/deltas/test_essem
  "${table[@]}" --by-subset LDA=exp/lda/test_plain CPDA=exp/cpda/test_plain
  "${table[@]}" --plot exp/wer_by_snr.svg "LDA, basis fMLLR=exp/lda/test_basis" CPDA=exp/cpda/test_plain \
    "CPDA, ESSEM=exp/cpda/test_essem" "CPDA, basis fMLLR, ESSEM=exp/cpda/test_stack" \
    "the same, simulated environments=exp/cpda/test_wider"
  steps_py/report.sh exp
fi

if in_stage 7 "What each part of ESSEM and of CPDA is worth, and what else can go on top"; then
  local/digits/essem_ablations.sh "$nj"
  local/digits/cpda_ablations.sh "$nj"
  local/digits/stack_ablations.sh "$nj"
fi

if in_stage 8 "Kaldi on the same lists"; then
  local/digits/kaldi_train.sh "$nj"
  local/digits/kaldi_decode.sh "$nj"
  "${table[@]}" "LDA, basis fMLLR"=exp/kaldi/lda/test_basis "SAT, basis fMLLR"=exp/kaldi/sat/test_basis \
    LDA=exp/kaldi/lda/test_plain deltas=exp/kaldi/deltas/test_plain "our best"=exp/cpda/test_wider
fi
