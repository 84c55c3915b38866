"""MCELR: minimum classification error linear regression, as Wu and Huo compare Quickprop and GPD on it.

objective.py         the transforms (equation 6) and their gradient (equation 7)
estimator.py         the method, in the paper's form and guarded against overtraining
descent.py           GPD and Quickprop (section 3)
model_training.py    MCE training of the model that the paper starts from

The loss and the competing hypotheses are in `training/discriminative`.
"""

METHODS = {"mcelr": "estimator:Mcelr"}
