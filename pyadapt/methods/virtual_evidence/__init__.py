"""Training with virtual evidence from partial time marks: Subramanya and Bilmes 2008.

score_curves.py    the scores in the gap between two marks (section 3); curve_files.py stores them
constraints.py     from marks to the frames that each unit may take
training.py        forward-backward training under those constraints; passes.py is its jobs
options.py         the options of train-ve and tune-ve, and one training by them
curve_search.py    the choice of curves (section 5.2), by the complex method in box_complex.py
"""
