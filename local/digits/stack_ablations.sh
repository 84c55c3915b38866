#!/usr/bin/env bash
# MCE training and SAT on top of CPDA, `auto`, and adaptation with no prior at all.
# usage: local/digits/stack_ablations.sh <jobs>    From egs/digits, after its stage 5.
set -euo pipefail
. ./cmd.sh
train=(--nj "$1" --cmd "$train_cmd")
inputs=(data/train data/lang)
environments=(--utt2env data/train/utt2env)
evaluate=(local/digits/evaluate.sh "$1")
table=(python3 local/digits/table.py)
. exp/cpda/plain.config

steps_py/train_mce.sh "${train[@]}" --graph-dir exp/graph "${inputs[@]}" exp/cpda exp/cpda_mce
steps_py/train_essem.sh "${train[@]}" "${environments[@]}" "${inputs[@]}" exp/cpda_mce exp/cpda_mce/prior
"${evaluate[@]}" exp/cpda_mce
"${evaluate[@]}" exp/cpda_mce essem --method essem
"${table[@]}" CPDA=exp/cpda/test_plain "with MCE=exp/cpda_mce/test_plain"
"${table[@]}" "CPDA, ESSEM=exp/cpda/test_essem" "with MCE=exp/cpda_mce/test_essem"

# An utterance is too short for train_sat.sh's own transforms, so basis fMLLR gives them.
steps_py/adapt.sh "${train[@]}" --method basis-fmllr --prior-dir exp/cpda/prior "${inputs[@]}" exp/cpda exp/cpda/train_basis
steps_py/export_adapted.sh exp/cpda/train_basis exp/cpda/train_transforms
steps_py/align_si.sh --nj 1 --cmd "$train_cmd" "${inputs[@]}" exp/cpda exp/cpda_ali
cp exp/cpda/train_transforms/trans.1 exp/cpda_ali
steps_py/train_sat.sh "${train[@]}" --train-tree false --fmllr-iters "" 181 560 "${inputs[@]}" exp/cpda_ali exp/cpda_sat
steps_py/train_basis_fmllr.sh "${train[@]}" "${inputs[@]}" exp/cpda_sat exp/cpda_sat/prior
steps_py/train_essem.sh "${train[@]}" "${environments[@]}" "${inputs[@]}" exp/cpda_sat exp/cpda_sat/prior
cp exp/cpda/plain.config exp/cpda_sat
"${evaluate[@]}" exp/cpda_sat stack --method basis-fmllr,essem
"${table[@]}" "CPDA, basis fMLLR, ESSEM=exp/cpda/test_stack" "with SAT=exp/cpda_sat/test_stack"

steps_py/train_auto.sh "${train[@]}" --acwt "$acwt" "${environments[@]}" "${inputs[@]}" exp/cpda exp/cpda/auto_prior
"${evaluate[@]}" exp/cpda auto --method auto --prior-dir exp/cpda/auto_prior
for method in mllr auto; do
  steps_py/decode_adapted.sh --nj "$1" --cmd "$decode_cmd" --config exp/cpda/plain.config --lattices false \
    --per-utt true --method $method exp/graph data/test "exp/cpda/test_bare_$method"
done
"${table[@]}" CPDA=exp/cpda/test_plain auto=exp/cpda/test_auto "MLLR, no prior=exp/cpda/test_bare_mllr" \
  "auto, no prior=exp/cpda/test_bare_auto"
python3 local/auto/alimdl.py "$1" "${inputs[@]}" exp/cpda_sat "$acwt"
