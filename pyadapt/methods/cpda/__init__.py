"""CPDA, with LPDA and LPP: Tomar and Rose 2012, on correlation preserving discriminant analysis.

neighbours.py    nearest neighbours of frames
graphs.py        the intrinsic and penalty graphs (equations 2 and 3)
objective.py     the objective, its gradient and its ascent
embedding.py     from labelled frames to a projection, starting from equation 9
frames.py        how well a projection keeps classes apart
training.py      a model on the projected features
"""
