"""KEMLLR and EMLLR: Hsiao and Mak 2005, "Kernel eigenspace-based MLLR adaptation using multiple regression classes".

eigenmatrices.py   kernel PCA of the training speakers' transforms, and the means of equation 11
estimator.py       a new speaker's weights (equations 2, 3 and 12), and the interpolation of section 3.6
bfgs.py            the search of section 3.5
prior.py           the training speakers' transforms (section 4.2), and the prior that they give
training.py        the choice of its settings on held-out speakers
"""

METHODS = {"eigenmatrices": "estimator:EmllrStage", "emllr": "estimator:Emllr", "kemllr": "estimator:Kemllr"}
