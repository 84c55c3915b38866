"""The established methods, which the five are measured against and which `auto` stacks.

map.py             MAP of the means (Gauvain and Lee 1994)
mllr.py            MLLR of the means with a regression tree (Leggetter and Woodland 1995)
fmllr.py           fMLLR (Gales 1998), whose estimate SAT shares in `training/fmllr.py`
basis_fmllr.py     basis fMLLR (Povey and Yao 2012); basis_training.py learns the basis
fmaplr.py          fMLLR under a learnt prior (after Lei, Hamaker and He 2006)
eigenvoices.py     eigenvoices (Kuhn et al. 2000), with regression and MAP in the same solve;
                   eigenvoices_training.py learns them
compact.py         speaker-adaptive training (Anastasakos et al. 1996) as a stage; compact_training.py trains it
mixture_weights.py MAP of the mixture weights
smoothing.py       `adaptation/smoothing.py` as a stage: the same for every speaker
tempo.py           an acoustic scale for each speaker, from the rate of their speech
"""

METHODS = {
    "basis-fmllr": "basis_fmllr:BasisFmllr",
    "compact": "compact:Compact",
    "eigenvoices": "eigenvoices:Eigenvoices",
    "fmaplr": "fmaplr:Fmaplr",
    "fmllr": "fmllr:Fmllr",
    "map": "map:Map",
    "mllr": "mllr:Mllr",
    "smoothing": "smoothing:Smoothing",
    "tempo": "tempo:Tempo",
    "weights": "mixture_weights:MixtureWeights",
}
# What brings a new speaker into the space of a SAT model, best first. The last needs no prior.
NORMALISERS = ("fmaplr", "basis-fmllr", "fmllr")
