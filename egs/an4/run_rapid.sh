#!/usr/bin/env bash
# Every method on seconds of speech from a new speaker: all 84 AN4 speakers, in the four folds of protocol/.
# usage: run_rapid.sh [--corpus DIR | --kaldi DIR] [--folds "0 1 2 3"] [--stage N] [--stop-stage N] [--nj N]
# --kaldi DIR takes data/all, data/lang and exp/rapid{0..3}{,_sat} (with graphs) from a Kaldi recipe, and trains no model.
# The last stage rewrites this recipe's tables in RESULTS.md, and its figures.
set -euo pipefail
cd "$(dirname "$0")"
. ./path.sh
. ./cmd.sh

corpus=
kaldi=
folds="0 1 2 3"
stage=0
stop_stage=99
nj=2
. local/parse_options.sh

kaldi=$(from_caller "$kaldi")
all=data/rapid/all
lang=data/rapid/lang
train=(--nj "$nj" --cmd "$train_cmd")
trials() { python3 local/an4/rapid_trials.py "$nj" "$decode_cmd" "$folds" "$1"; }

# Links or read-only files in the source must not become ours.
copy() {
  rm -rf "$2"
  cp -RL "$1" "$2"
  chmod -R u+w "$2"
}

if in_stage 0 "Prepare the folds"; then
  mkdir -p $all exp
  if [ -n "$kaldi" ]; then
    copy "$kaldi/data/lang" $lang
    copy "$kaldi/data/all" $all
    for scp in feats.scp cmvn.scp wav.scp; do
      root=$kaldi awk 'NF == 2 && $2 !~ /^\// { $2 = ENVIRON["root"] "/" $2 } 1' "$kaldi/data/all/$scp" >$all/$scp
    done
  else
    local/an4/prepare.sh "$(from_caller "$corpus")" "$nj" "$train_cmd"
    copy data/lang $lang
    for file in feats.scp cmvn.scp wav.scp text utt2spk spk2utt utt2dur; do
      LC_ALL=C sort data/{train,test}/$file >$all/$file
    done
  fi
  trials split
fi

if in_stage 1 "Each fold's models: LDA+MLLT, and SAT"; then
  for fold in $folds; do
    data=data/rapid/$fold/train
    model=exp/rapid$fold
    if [ -n "$kaldi" ]; then
      copy "$kaldi/$model" "$model"
      copy "$kaldi/${model}_sat" "${model}_sat"
      continue
    fi
    steps_py/train_mono.sh "${train[@]}" "$data" $lang "${model}_mono"
    steps_py/train_deltas.sh "${train[@]}" 400 3000 "$data" $lang "${model}_mono" "${model}_deltas"
    steps_py/train_lda_mllt.sh "${train[@]}" 400 3000 "$data" $lang "${model}_deltas" "$model"
    steps_py/train_sat.sh "${train[@]}" 400 3000 "$data" $lang "$model" "${model}_sat"
    steps_py/mkgraph.sh $lang "$model" "$model/graph"
    steps_py/mkgraph.sh $lang "${model}_sat" "${model}_sat/graph"
  done
fi

if in_stage 2 "No adaptation, and auto"; then trials auto; fi
if in_stage 3 "KEMLLR and EMLLR"; then trials kemllr; fi
if in_stage 4 "The other methods"; then trials baselines; fi
if in_stage 5 "Without transcripts"; then trials unsupervised; fi
if in_stage 6 "Eigenmatrices and regression classes"; then trials eigenmatrices; fi
if in_stage 7 "One prior for each sex, and one from perturbed speakers"; then
  trials by_sex
  trials perturbed
fi
if in_stage 8 "Tables and figures"; then python3 local/an4/rapid_report.py "$folds"; fi
