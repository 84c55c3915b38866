"""`auto`, the default method: a stack of the others, chosen on held-out training speakers.

stack.py         which stages a speaker gets, by the amount of speech and whether it has transcripts
candidates.py    the stages on offer, their default settings, and how their priors are learnt
training.py      the choice among them
untranscribed.py the choice for speech with no transcript
"""

METHODS = {"auto": "stack:Auto"}
DEFAULT = "auto"
