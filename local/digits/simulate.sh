#!/usr/bin/env bash
# A wider ensemble for the CPDA model: training's clean speech in training's own noises, at SNRs that it lacks.
# usage: local/digits/simulate.sh <jobs> <noise-dir>    From egs/digits. Writes exp/cpda/wider_prior.
set -euo pipefail
. ./cmd.sh
train=(--nj "$1" --cmd "$train_cmd")

python3 -m local.digits.training_noises protocol/train.tsv "$2" data/local/noise
awk '$2 == "clean" { print $1 }' data/train/utt2noise >data/local/clean_list
steps_py/subset_data_dir.sh --utt-list data/local/clean_list data/train data/train_clean
steps_py/simulate_environments.sh "${train[@]}" --noise-dir data/local/noise --environments 8 --copies 2 \
  --snrs 0,-5 --channels 1 --warps 1 data/train_clean data/simulated
steps_py/make_mfcc.sh "${train[@]}" data/simulated exp/make_mfcc/simulated mfcc
steps_py/compute_cmvn_stats.sh data/simulated exp/make_mfcc/simulated mfcc
steps_py/combine_data.sh data/wider data/train data/simulated
steps_py/align_si.sh "${train[@]}" data/wider data/lang exp/cpda exp/cpda_wider_ali
steps_py/train_essem.sh "${train[@]}" --utt2env data/wider/utt2env data/wider data/lang exp/cpda_wider_ali \
  exp/cpda/wider_prior
cp exp/cpda/prior/basis-fmllr.npz exp/cpda/wider_prior
