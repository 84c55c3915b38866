"""Give a decode's lattices the costs of another language model, and score them.

The new model is G.fst, or G.carpa if <new-lang> has only that. Modes 1 and 2 subtract the old G.fst and add the new
one, with backing off allowed anywhere. Mode 3 backs off in the new one only where an n-gram is missing, and mode 5 in
both. Mode 4 adds as mode 3 does, but first makes all graph costs anew, from the lexicon of <new-lang> and the final.mdl
beside <in-dir>.

Example: pyadapt lmrescore data/lang_small data/lang_large data/test exp/tri2/decode exp/tri2/decode_large
"""

import os
from dataclasses import dataclass
from pathlib import Path

from pyadapt.decoding.rescoring.jobs import NewGrammar, NewTrie, RebuildCosts, SubtractGrammar
from pyadapt.kaldi.lang_dir import LangDir
from pyadapt.steps._framework import option
from pyadapt.steps._rescoring import RescoreOptions, rescore


@dataclass(frozen=True, kw_only=True)
class Options(RescoreOptions):
    mode: int = option(4, "how the old costs are removed and the new added", low=1, high=5)
    self_loop_scale: float = option(0.1, "mode 4: as given to mkgraph", low=0)
    acoustic_scale: float = option(0.1, "mode 5: Kaldi prunes at this scale; here no path is pruned", low=0)


def run(options: Options) -> None:
    lang, mode = options.new_lang, options.mode
    only_trie = (lang / "G.carpa").exists() and not (lang / "G.fst").exists()
    new = NewTrie(lang) if only_trie else NewGrammar(lang, exact=mode >= 3)
    if mode == 4:
        model_dir = Path(os.path.normpath(options.in_dir / os.pardir))
        LangDir(lang).check_phones(model_dir)
        rescore(options, RebuildCosts(lang, model_dir / "final.mdl", options.self_loop_scale), new)
    else:
        rescore(options, SubtractGrammar(options.old_lang, exact=mode == 5), new)
