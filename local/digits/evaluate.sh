#!/usr/bin/env bash
# Choose one system's acoustic scale and insertion penalty on dev, then decode test with them.
# usage: local/digits/evaluate.sh <jobs> <model-dir> [<name> <options of decode_adapted.sh>...]    From egs/digits.
# Writes <name>.config and test_<name> in <model-dir>. With no <name> the system is unadapted, and is called plain.
set -euo pipefail
. ./cmd.sh
model=$2
name=${3:-plain}
decode=(steps_py/decode.sh)
start=(--acwt 0.125 --beam 20)
if [ $# -gt 2 ]; then
  decode=(steps_py/decode_adapted.sh --per-utt true --prior-dir "$model/prior" "${@:4}")
  start=(--config "$model/plain.config")
fi
decode+=(--nj "$1" --cmd "$decode_cmd")

"${decode[@]}" "${start[@]}" --lattice-beam 8 --skip-scoring true exp/graph data/dev "$model/dev_$name"
python3 local/digits/choose.py data/dev data/lang "$model/dev_$name" | tee "$model/$name.config"
"${decode[@]}" --config "$model/$name.config" --lattices false exp/graph data/test "$model/test_$name"
