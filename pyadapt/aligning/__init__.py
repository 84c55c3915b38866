"""Forced alignment for people who want boundaries: what `align`, `train` and `Aligner` are made of.

| file | job |
|---|---|
| passage.py | A stretch of speech with its words, and its alignment |
| model.py | The model that aligns, and its folder |
| speller.py | From words to graphs, for any lexicon in the model's phones |
| search.py | The best path, then boundaries finer than a frame |
| sharpening.py | The last move of each boundary, toward the change in the sound |
| speaker.py | All of one speaker's passages, adapted and aligned |
| estimation.py | EM with one variance for all Gaussians |
| flat_start.py | A first model, from transcripts alone |
| selection.py | The part of a large corpus to train on |
| training.py | From a flat start to the model that aligns best |
| marks.py | People's marks as virtual evidence |
| correction.py | What marks teach about where people put each kind of boundary |
| learning.py | What a trained model learns from marks |
| word_spotting.py | A search that can lose a transcript and find it again |
| locating.py | Where the words of a long transcript are spoken |
| cutting.py | A long recording as short passages |
| bootstrap.py | Cutting long recordings before there is a model |
"""
