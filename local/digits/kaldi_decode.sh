#!/usr/bin/env bash
# Decode with Kaldi's own scripts, choosing each system's acoustic scale and insertion penalty on dev as ours are.
# usage: local/digits/kaldi_decode.sh <jobs> [lda] [sat] [deltas]    From egs/digits, after kaldi_train.sh.
set -euo pipefail
. local/digits/kaldi_path.sh
nj=$1
shift

# Kaldi's script leaves an utterance with under 2 s of speech unadapted, which is most of these. Its training takes 22.
basis=exp/kaldi/decode_basis_fmllr.sh
sed 's/--fmllr-min-count=200/--fmllr-min-count=22/' steps/decode_basis_fmllr.sh >$basis

# decode <script> <part> <output> <acoustic scale> [<first pass>]
decode() {
  local search=(--acwt "$4" --beam "$(awk "BEGIN { print 160 * $4 }")" --lattice-beam 5)
  [ "$1" = $basis ] || search+=(--decode-extra-opts --min-active=20)
  bash "$1" --nj "$nj" --skip-scoring true "${search[@]}" ${5:+--si-dir "$5"} "$(dirname "$3")/graph" "data/$2" "$3"
}

# evaluate <script> <model-dir> <name> [<model-dir of the first pass>]
evaluate() {
  local model=exp/kaldi/$2 first=${4:+exp/kaldi/$4} acwt=0.1 insertion_penalty
  decode "$1" dev "$model/dev_$3" $acwt ${first:+"$first/dev_plain"}
  python3 local/digits/choose.py data/dev data/lang "$model/dev_$3" | tee "$model/$3.config"
  # shellcheck source=/dev/null
  . "$model/$3.config"
  decode "$1" test "$model/test_$3" "$acwt" ${first:+"$first/test_plain"}
  lattice-add-penalty --word-ins-penalty="$insertion_penalty" "ark:gunzip -c $model/test_$3/lat.*.gz |" ark:- |
    lattice-best-path --acoustic-scale="$acwt" ark:- ark,t:- 2>"$model/test_$3/log/best_path.log" |
    utils/int2sym.pl -f 2- data/lang/words.txt >"$model/test_$3/hyp.txt"
  steps_py/score.sh --min-lmwt 10 --max-lmwt 10 --word-ins-penalty 0 data/test data/lang "$model/test_$3"
}

for system in ${*:-lda sat deltas}; do
  case $system in
    lda)
      evaluate steps/decode.sh lda plain
      evaluate $basis lda basis lda
      ;;
    # The LDA model has the same tree and features, so its lattices serve as the first pass.
    sat) evaluate $basis sat basis lda ;;
    *) evaluate steps/decode.sh "$system" plain ;;
  esac
done
