"""ESSEM: Tsao and Lee 2007, "An ensemble modeling approach to joint characterization of speaker and speaking
environments".

environments.py      the means of each training environment
space.py             the space of section 2; ensemble.py, the ways to shrink it
estimator.py         new means from one utterance (equations 8 and 9)
solvers.py           the least squares of equation 2, in the forms of section 3.2
variances.py         our addition: the variances that go with the new means
training.py          the prior, from passes over a corpus
speaker_groups.py    one model for each sex (section 4.2); group_models.py stores them and decodes with them
"""

METHODS = {"essem": "estimator:Essem"}
