#!/usr/bin/env bash
# ESSEM and auto against basis fMLLR: each utterance is adapted to alone, with no transcript.
# usage: local/an4_noisy/essem.sh <jobs> [<exp-dir>]    From egs/an4_noisy, after its stage 4.
# <exp-dir> holds noisy_delta and noisy_lda with their graphs and alignments. Kaldi may have trained them.
set -euo pipefail
. ./cmd.sh
exp=${2:-exp}
delta=$exp/noisy_delta
lda=$exp/noisy_lda
train=(--nj "$1" --cmd "$train_cmd")
decode=(--nj "$1" --cmd "$decode_cmd" --config conf/decode.config --lattices false)
environments=(--utt2env data/train/utt2env data/train data/lang)

adapted() { # <model-dir> <data> <name> [options]
  steps_py/decode_adapted.sh "${decode[@]}" --per-utt true --prior-dir "$1/prior" "${@:4}" \
    "$1/graph" "data/$2" "$1/decode_$2_$3"
}

table() { # <title> <data> [name=dir]...
  printf '\n%s\n\n' "$1"
  steps_py/compare.sh --by "data/$2/utt2subsets" "${@:3}"
}

steps_py/train_essem.sh "${train[@]}" "${environments[@]}" "$delta" "$delta/prior"
adapted "$delta" test essem --method essem
steps_py/train_auto.sh "${train[@]}" "${environments[@]}" "$lda" "$lda/prior"
adapted "$lda" test auto --method auto
for model in "$delta" "$lda"; do
  steps_py/decode.sh "${decode[@]}" "$model/graph" data/test "$model/decode_test"
  steps_py/train_basis_fmllr.sh "${train[@]}" data/train data/lang "$model" "$model/prior"
  adapted "$model" test basis --method basis-fmllr
done
table "Deltas" test unadapted="$delta/decode_test" "basis fMLLR=$delta/decode_test_basis" ESSEM="$delta/decode_test_essem"
table "Deltas, against basis fMLLR" test "basis fMLLR=$delta/decode_test_basis" ESSEM="$delta/decode_test_essem"
table "LDA" test unadapted="$lda/decode_test" "basis fMLLR=$lda/decode_test_basis" auto="$lda/decode_test_auto"
table "LDA, against basis fMLLR" test "basis fMLLR=$lda/decode_test_basis" auto="$lda/decode_test_auto"
