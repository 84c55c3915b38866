#!/usr/bin/env bash
# Mini LibriSpeech as data/{train,train_short,test} with features, data/lang, and two language models: data/lang_small
# for graphs and data/lang_large for rescoring.
# usage: local/mini_librispeech/prepare.sh [<corpus-dir> [<lexicon> [<jobs> [<cmd>]]]]
# An empty <corpus-dir> means download it. An empty <lexicon> means the corpus's own, or else PocketSphinx's CMUdict.
set -euo pipefail
corpus=${1:-}
lexicon=${2:-}
nj=${3:-2}
cmd=${4:-local}

pyadapt prepare-corpus --corpus "$corpus" mini_librispeech data/manifests
corpus=${corpus:-download/mini_librispeech}

if [ -z "$lexicon" ]; then
  lexicon=$corpus/librispeech-lexicon.txt
  cmudict='import pocketsphinx; print(pocketsphinx.get_model_path("en-us/cmudict-en-us.dict"))'
  if [ ! -f "$lexicon" ] && ! lexicon=$(python3 -c "$cmudict" 2> /dev/null); then
    echo "$0: error: $corpus has no librispeech-lexicon.txt; give --lexicon FILE, or pip install pocketsphinx" >&2
    exit 1
  fi
fi
mkdir -p data/local
tr '[:lower:]' '[:upper:]' < "$lexicon" > data/local/lexicon.txt # as the transcripts are

for part in train test; do
  pyadapt import-data --part $part data/manifests data/$part
  pyadapt make-mfcc --nj "$nj" --cmd "$cmd" data/$part exp/make_mfcc/$part mfcc
  pyadapt compute-cmvn-stats data/$part exp/make_mfcc/$part mfcc
done
utterances=$(($(wc -l < data/train/utt2spk)))
pyadapt subset-data-dir --shortest data/train $((utterances < 500 ? utterances : 500)) data/train_short

pyadapt prepare-dict --lexicon data/local/lexicon.txt data/train data/local/dict
pyadapt prepare-lang data/local/dict "<UNK>" data/local/lang data/lang

small=$corpus/3-gram.pruned.3e-7.arpa.gz
large=$corpus/3-gram.pruned.1e-7.arpa.gz
if [ ! -f "$small" ] || [ ! -f "$large" ]; then
  echo "$0: $corpus lacks LibriSpeech's language models, so a bigram and a trigram are estimated from the training text"
  small=data/local/bigram.arpa
  large=data/local/trigram.arpa
  pyadapt train-lm --order 2 data/train data/lang $small
  pyadapt train-lm --order 3 data/train data/lang $large
fi
pyadapt format-lm data/lang "$small" data/local/dict/lexicon.txt data/lang_small
pyadapt build-const-arpa-lm "$large" data/lang data/lang_large
