#!/usr/bin/env bash
# Phone recognition for models that were trained on words, with data/local/dict and a <lang> whose phones have no positions.
# Writes data/lang_phones, with a phone bigram from the first data directory, and data/<name>_phones for each one,
# whose transcripts are the first pronunciation of each word.
# usage: local/an4/phone_task.sh <lang> <train-name> <other-name>...
set -euo pipefail
lang=$1
shift
dict=data/local/dict_phones

for name in "$@"; do
  pyadapt import-data "data/$name" "data/${name}_phones"
  awk 'NR == FNR { word = $1; $1 = ""; if (!(word in phones)) phones[word] = $0; next }
       { line = $1; for (i = 2; i <= NF; i++) line = line phones[$i]; print line }' \
    data/local/dict/lexicon.txt "data/$name/text" >"data/${name}_phones/text"
done

mkdir -p $dict
cp data/local/dict/{silence_phones,nonsilence_phones,optional_silence}.txt $dict
{
  echo "<UNK> $(cat $dict/optional_silence.txt)"
  awk '{ for (i = 1; i <= NF; i++) print $i, $i }' $dict/nonsilence_phones.txt
} >$dict/lexicon.txt
# A pause after every second phone, as words have by default, would be far too many.
pyadapt prepare-lang --position-dependent-phones false --sil-prob 0.1 --phone-symbol-table "$lang/phones.txt" \
  $dict "<UNK>" data/local/lang_phones data/lang_phones
pyadapt train-lm --order 2 "data/${1}_phones" data/lang_phones $dict/bigram.arpa
pyadapt format-lm data/lang_phones $dict/bigram.arpa $dict/lexicon.txt data/lang_phones
