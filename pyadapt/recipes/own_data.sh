#!/usr/bin/env bash
# Train a recogniser on your own speech, adapt it to held-out speakers, and report its errors.
# usage: run.sh [--data PATH] [--lexicon FILE] [--lm FILE] [--stage N] [--stop-stage N] [--nj N]
#   --data     a Kaldi data directory, Lhotse manifests, or a folder of audio, best with a subfolder for each speaker,
#              and a transcript (.txt, .lab or .TextGrid) beside each file
#   --lexicon  a word and its phones on each line, or a Kaldi dictionary directory; without one, letters are the units
#   --lm       an ARPA language model; without one, a bigram is estimated from the training transcripts
#   --test-share 0.2   share of the speakers to hold out
#   --adapt-seconds 5  speech of each held-out speaker to adapt with; the rest is recognised.
#                      With 0, all is recognised in two passes, adapting with no transcripts
#   --clean-text true  match words without regard to case and punctuation; false takes them as they are written
#   --guesses FILE     a corrected copy of data/local/dict/guesses.txt, the guessed phones of words that --lexicon lacks
#   --speakers, --tier, --verbatim, --lexicon-format   override how the data is read; see pyadapt import-data --help
#   --encoding NAME    code page of text that is not Unicode
set -euo pipefail
cd "$(dirname "$0")"
. ./path.sh
. ./cmd.sh

data=@data@
lexicon=@lexicon@
lm=@lm@
encoding=@encoding@
oov="<UNK>" # must be a word of a dictionary directory given as --lexicon
test_share=0.2
adapt_seconds=5
clean_text=true
guesses=
speakers=auto
tier=
verbatim=false
lexicon_format=auto
stage=0
stop_stage=99
nj=@nj@
. local/parse_options.sh

data=$(from_caller "$data") lexicon=$(from_caller "$lexicon") lm=$(from_caller "$lm")
guesses=$(from_caller "$guesses")
train=(--nj "$nj" --cmd "$train_cmd")
decode=(--nj "$nj" --cmd "$decode_cmd" --lattices false)

# decode_adapted <model> <priors> <option of the search>...
decode_adapted() {
  local model=$1 priors=$2 adapted=("$1/graph" data/test_eval "$1/decode_adapted")
  shift 2
  if [ "$adapt_seconds" != 0 ] && [ -d data/test_adapt ]; then
    # A model of little speech fits new speakers so badly that the usual beam loses their alignments.
    if steps_py/adapt.sh "${train[@]}" --retry-beam 1000 --prior-dir "$priors" \
      data/test_adapt data/lang "$model" "$model/adapt"; then
      steps_py/decode.sh "${decode[@]}" "$@" --adapt-dir "$model/adapt" "${adapted[@]}"
      return
    fi
    # With little text, most of what new speakers say is not in the lexicon.
    echo "$0: warning: so the transcripts of data/test_adapt are not used; a first pass takes their place" >&2
  fi
  steps_py/decode_adapted.sh "${decode[@]}" "$@" --prior-dir "$priors" "${adapted[@]}"
}

if in_stage 0 "Read the data, and compute features"; then
  if [ -z "$data" ]; then
    echo "$0: error: no data is named; give --data PATH" >&2
    exit 1
  fi
  reading=(--speakers "$speakers" --tier "$tier" --verbatim "$verbatim" --lexicon-format "$lexicon_format")
  if [ "$clean_text" != false ]; then
    reading+=(--clean-text "$clean_text" --lexicon "$lexicon" --lm "$lm")
  fi
  steps_py/import_data.sh --encoding "$encoding" "${reading[@]}" "$data" data/all
  if [ ! -f data/all/feats.scp ]; then
    # The suggested lines go first in conf/mfcc.conf, so that your own lines win.
    steps_py/suggest_settings.sh mfcc data/all | sed 's/$/ # suggested/' >data/mfcc.conf
    sed '/ # suggested$/d' conf/mfcc.conf >>data/mfcc.conf
    cp data/mfcc.conf conf/mfcc.conf
    steps_py/make_mfcc.sh "${train[@]}" --find-speech true data/all exp/make_mfcc mfcc
  fi
  steps_py/compute_cmvn_stats.sh data/all exp/make_mfcc mfcc
  steps_py/fix_data_dir.sh data/all
fi

if in_stage 1 "Hold out speakers"; then
  steps_py/hold_out.sh --share "$test_share" data/all data/train data/test
  rm -rf data/test_adapt
  # A speaker with one utterance has none to spare.
  if [ "$adapt_seconds" != 0 ] && [ "$(wc -l <data/test/utt2spk)" -gt "$(wc -l <data/test/spk2utt)" ]; then
    if steps_py/subset_data_dir.sh --after-seconds "$adapt_seconds" data/test data/test_eval; then
      steps_py/subset_data_dir.sh --first-seconds "$adapt_seconds" data/test data/test_adapt
    else
      echo "$0: warning: so all of data/test is recognised, adapting from a first pass; or lower --adapt-seconds" >&2
    fi
  fi
  if [ ! -d data/test_adapt ]; then
    steps_py/subset_data_dir.sh --utt-list data/test/utt2spk data/test data/test_eval
  fi
fi

if in_stage 2 "Prepare the lexicon and the language model"; then
  dict=$lexicon
  if [ ! -d "$dict" ]; then
    dict=data/local/dict
    steps_py/prepare_dict.sh --encoding "$encoding" --lexicon "$lexicon" --lexicon-format "$lexicon_format" \
      --lm "$lm" --guess true --guesses "$guesses" data/train $dict
  fi
  steps_py/prepare_lang.sh --encoding "$encoding" "$dict" "$oov" data/local/lang data/lang
  arpa=$lm
  if [ -z "$lm" ]; then
    arpa=data/local/lm.arpa
    steps_py/train_lm.sh data/train data/lang $arpa
  fi
  steps_py/format_lm.sh --encoding "$encoding" data/lang "$arpa" "$dict/lexicon.txt" data/lang
fi

if in_stage 3 "Train monophones, then triphones with LDA and MLLT"; then
  # Replace these two lines by three numbers to choose the sizes yourself.
  sizes=$(steps_py/suggest_settings.sh sizes data/train)
  read -r mono_gaussians leaves gaussians <<<"$sizes"
  echo "$leaves,$gaussians" >data/sizes
  steps_py/train_mono.sh "${train[@]}" --totgauss "$mono_gaussians" data/train data/lang exp/mono
  steps_py/train_deltas.sh "${train[@]}" "$leaves" "$gaussians" data/train data/lang exp/mono exp/tri1
  steps_py/train_lda_mllt.sh "${train[@]}" "$leaves" "$gaussians" data/train data/lang exp/tri1 exp/tri2
  steps_py/mkgraph.sh data/lang exp/tri2 exp/tri2/graph
fi

if in_stage 4 "Find the adaptation, then the system and the search, that suit the training speakers"; then
  steps_py/train_auto.sh "${train[@]}" data/train data/lang exp/tri2 exp/tri2_prior
  lm_saw_data=$([ -z "$lm" ] && echo true || echo false)
  steps_py/train_best.sh "${train[@]}" --lm-saw-data "$lm_saw_data" --sizes "$(<data/sizes)" \
    --lda-prior exp/tri2_prior data/train data/lang exp/tri2 exp/best
fi

if in_stage 5 "Recognise the held-out speakers, before and after adapting to them"; then
  search=(--acwt 0.0667 --beam 16)
  steps_py/decode.sh "${decode[@]}" "${search[@]}" exp/tri2/graph data/test_eval exp/tri2/decode_unadapted
  decode_adapted exp/tri2 exp/tri2_prior "${search[@]}"
  chosen=$(steps_py/suggest_settings.sh search exp/best)
  read -r -a search <<<"$chosen"
  decode_adapted exp/best exp/best/prior "${search[@]}"
fi

if in_stage 6 "Word error rates"; then
  steps_py/compare.sh unadapted=exp/tri2/decode_unadapted adapted=exp/tri2/decode_adapted best=exp/best/decode_adapted
  steps_py/report.sh exp
  echo "To use the model: pyadapt recognize --model $(printf %q "$PWD/exp/best") <audio or folder>"
fi
