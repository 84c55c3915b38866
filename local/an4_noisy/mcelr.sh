#!/usr/bin/env bash
# Adapt a clean-trained model to each noise at 10 dB with minutes of training speakers' speech, and test in that noise.
# usage: local/an4_noisy/mcelr.sh <jobs> <noise-dir>    From egs/an4_noisy, after its stage 0.
set -euo pipefail
. ./cmd.sh
train=(--nj "$1" --cmd "$train_cmd")
decode=(--nj "$1" --cmd "$decode_cmd" --config conf/mce.config --lattices false)
seconds=(60 120 240 360)
amounts=("${seconds[@]/%/s}")

python3 local/an4_noisy/rooms.py --seconds "${seconds[@]}" --mfcc-config conf/mfcc.conf data/clean/{train,test} "$2" data/rooms
for part in test "${amounts[@]/#/adapt_}"; do
  steps_py/compute_cmvn_stats.sh "data/rooms/$part"
done

steps_py/train_mono.sh "${train[@]}" data/clean/train data/lang exp/rooms/mono
steps_py/train_lda_mllt.sh "${train[@]}" 400 3000 data/clean/train data/lang exp/rooms/mono exp/rooms/ml
local/mcelr/trials.sh "$1" rooms data/clean/train "${amounts[@]}"

for seed in ml mce; do
  steps_py/decode.sh "${decode[@]}" exp/rooms/ml/graph data/clean/test exp/rooms/$seed/decode_clean
done
python3 local/mcelr/report.py --amounts "${amounts[@]}" --folds rooms --figures exp/rooms/figures
printf '\nThe seeds on clean test speech:\n\n'
steps_py/compare.sh ML=exp/rooms/ml/decode_clean MCE=exp/rooms/mce/decode_clean
