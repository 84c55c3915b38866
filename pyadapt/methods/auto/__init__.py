"""`auto`, the default method: a stack of the others, chosen on held-out training speakers.

stack.py         which stages a speaker gets, by the amount of speech and whether it has transcripts
training.py      the choice of stages and their settings
first_pass.py    the stages for seconds of speech with no transcript
"""

METHODS = {"auto": "stack:Auto"}
DEFAULT = "auto"
