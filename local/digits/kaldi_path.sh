# Sourced by the scripts that run Kaldi: links its steps/ and utils/ here, and puts its programs on the PATH.
: "${KALDI_ROOT:?must name a copy of Kaldi, built or with its programs on the PATH}"
ln -sfn "$KALDI_ROOT"/egs/wsj/s5/{steps,utils} .
for folder in "$KALDI_ROOT"/src/*bin "$KALDI_ROOT"/tools/openfst/bin "$PWD"/utils; do
  PATH=$PATH:$folder
done
export PATH LC_ALL=C
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 # the jobs fill the cores, and BLAS's idle threads spin
