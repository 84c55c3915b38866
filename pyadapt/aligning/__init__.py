"""Forced alignment for people who want boundaries: what `align`, `train` and `Aligner` are made of.

| file | job |
|---|---|
| passage.py | A stretch of speech with its words, and its alignment |
| model.py | The model that aligns, and its folder |
| speller.py | From words to graphs, for any lexicon in the model's phones |
| search.py | The best path, then boundaries finer than a frame |
| speaker.py | All of one speaker's passages, adapted and aligned |
| estimation.py | EM with one variance for all Gaussians |
| training.py | From a flat start to the model that aligns best |
| marks.py | People's marks as virtual evidence |
| correction.py | What marks teach about where people put each kind of boundary |
| locating.py | Where the words of a long transcript are spoken |
| cutting.py | A long recording as short passages |
"""
