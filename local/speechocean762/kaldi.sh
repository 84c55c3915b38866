#!/usr/bin/env bash
# Kaldi's own adaptation on the protocol's lists. Kaldi trains, aligns and estimates; our decoder applies its transforms,
# so that every system is searched alike. fmllr and basis adapt exp/lda, and sat trains a model from its alignments.
# usage: local/speechocean762/kaldi.sh <jobs> fmllr|basis|sat...    From egs/speechocean762, with KALDI_ROOT set.
set -euo pipefail
. local/digits/kaldi_path.sh
nj=$1
enrol=data/test_adapt2

# usage: adapt_and_decode <model-dir> <name> <program and its options>...
adapt_and_decode() {
  local model=$1 out=$1/kaldi_$2 name=$2 first=$1/final.mdl
  shift 2
  [ ! -f "$model/final.alimdl" ] || first=$model/final.alimdl
  mkdir -p "$out"
  apply-cmvn --utt2spk=ark:$enrol/utt2spk scp:$enrol/cmvn.scp scp:$enrol/feats.scp ark:- |
    splice-feats --config=<(tr ' ' '\n' <"$model/splice_opts") ark:- ark:- |
    transform-feats "$model/final.mat" ark:- "ark:$out/feats.ark"
  utils/sym2int.pl -f 2- data/lang/words.txt $enrol/text |
    compile-train-graphs "$model/tree" "$model/final.mdl" data/lang/L.fst ark:- "ark:$out/fsts.ark"
  local aligner=$first features=$out/feats.ark
  for _ in 1 2; do # the second round aligns through the first one's transforms
    gmm-align-compiled --transition-scale=1 --self-loop-scale=0.1 --acoustic-scale=0.1 --beam=10 --retry-beam=40 \
      "$aligner" "ark:$out/fsts.ark" "ark:$features" ark:- | ali-to-post ark:- ark:- |
      weight-silence-post 0.01 "$(cat data/lang/phones/silence.csl)" "$aligner" ark:- ark:- |
      gmm-post-to-gpost "$aligner" "ark:$features" ark:- "ark:$out/gpost.ark"
    "$1" --spk2utt=ark:$enrol/spk2utt "$model/final.mdl" "${@:2}" "ark:$out/feats.ark" "ark:$out/gpost.ark" \
      "ark:$out/trans.1"
    aligner=$model/final.mdl features=$out/adapted.ark
    transform-feats --utt2spk=ark:$enrol/utt2spk "ark:$out/trans.1" "ark:$out/feats.ark" "ark:$features"
  done
  echo 1 >"$out/num_jobs"
  steps_py/decode.sh --nj "$nj" --acwt 0.066667 --beam 13 --lattices false --transform-dir "$out" \
    "$model/graph" data/test_eval "$model/decode_kaldi_$name"
}

with_basis() {
  steps/get_fmllr_basis.sh data/train data/lang "$1"
  adapt_and_decode "$1" basis gmm-est-basis-fmllr-gpost "$1/fmllr.basis"
}

for system in "${@:2}"; do
  case $system in
    fmllr) adapt_and_decode exp/lda fmllr gmm-est-fmllr-gpost ;;
    basis) with_basis exp/lda ;;
    sat)
      steps/train_sat.sh 800 8000 data/train data/lang exp/lda exp/kaldi_sat
      utils/mkgraph.sh data/lang exp/kaldi_sat exp/kaldi_sat/graph
      with_basis exp/kaldi_sat
      ;;
    *) echo "$0: error: no system '$system'; give fmllr, basis or sat" >&2 && exit 1 ;;
  esac
done
