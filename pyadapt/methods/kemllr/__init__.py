"""KEMLLR and EMLLR: Hsiao and Mak 2005, "Kernel eigenspace-based MLLR adaptation using multiple regression classes".

eigenmatrices.py   kernel PCA of the training speakers' transforms, and the means of equation 11
estimator.py       a new speaker's weights (equations 2, 3 and 12), and the interpolation of section 3.6
bfgs.py            the search of section 3.5
training.py        the prior, and the choice of its settings on held-out speakers
"""

METHODS = {"emllr": "estimator:Emllr", "kemllr": "estimator:Kemllr"}
