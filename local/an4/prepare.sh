#!/usr/bin/env bash
# AN4 as data/{train,test} with features, and data/lang with the corpus's own lexicon and language model.
# usage: local/an4/prepare.sh [<corpus-dir> [<jobs> [<cmd> [<parts>]]]]
# <parts> takes the place of data/ for train and test. An empty <corpus-dir> means download it.
set -euo pipefail
corpus=${1:-}
nj=${2:-2}
cmd=${3:-local}
parts=${4:-data}

pyadapt prepare-corpus --corpus "$corpus" an4 data/manifests
corpus=${corpus:-download/an4}

for part in train test; do
  pyadapt import-data --part $part data/manifests "$parts/$part"
  pyadapt make-mfcc --nj "$nj" --cmd "$cmd" "$parts/$part" exp/make_mfcc/$part mfcc
  pyadapt compute-cmvn-stats "$parts/$part" exp/make_mfcc/$part mfcc
  pyadapt validate-data-dir "$parts/$part"
done

pyadapt prepare-dict --lexicon "$corpus/etc/an4.dic" "$parts/train" data/local/dict
pyadapt prepare-lang data/local/dict "<UNK>" data/local/lang data/lang
pyadapt format-lm data/lang "$corpus/etc/an4.lm" data/local/dict/lexicon.txt data/lang
