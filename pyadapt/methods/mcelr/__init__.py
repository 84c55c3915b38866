"""MCELR: minimum classification error linear regression, as Wu and Huo compare Quickprop and GPD on it.

estimator.py         the transforms (equation 6), their gradient (equation 7) and the guards against overtraining
descent.py           GPD and Quickprop (section 3)
model_training.py    MCE training of the model that the paper starts from

The loss and the competing hypotheses are in `training/discriminative`.
"""

METHODS = {"mcelr": "estimator:Mcelr"}
