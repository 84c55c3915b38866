"""Give each phone a variant for the beginning, end and inside of a word, and for a word of one phone."""

from dataclasses import replace

from pyadapt.kaldi.dict_dir import Dictionary
from pyadapt.runtime.errors import PyadaptError

_IN_WORD = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}
_ANYWHERE = {"": "nonword", **_IN_WORD}  # silence also stands between words


def mark_word_positions(dictionary: Dictionary) -> Dictionary:
    silence = [phone for row in dictionary.silence for phone in row]
    speech = [phone for row in dictionary.nonsilence for phone in row]
    for phone in silence:
        if phone[-2:] in _IN_WORD and phone[:-2] in (*silence, *speech):
            raise PyadaptError(
                f"the silence phone '{phone}' clashes with a variant of '{phone[:-2]}'; "
                "rename it, or give --position-dependent-phones false"
            )
    marks = dict.fromkeys(silence, _ANYWHERE) | dict.fromkeys(speech, _IN_WORD)

    def expand(rows: list[list[str]]) -> list[list[str]]:
        return [[phone + mark for phone in row for mark in marks[phone]] for row in rows]

    by_position = [[phone + mark for phone in speech] for mark in _IN_WORD]
    by_position += [[phone + mark for phone in silence] for mark in _ANYWHERE]
    return replace(
        dictionary,
        silence=expand(dictionary.silence),
        nonsilence=expand(dictionary.nonsilence),
        extra_questions=expand(dictionary.extra_questions) + by_position,
        lexicon=[replace(entry, phones=_marked(entry.phones)) for entry in dictionary.lexicon],
        word_boundaries={phone + mark: kind for phone, kinds in marks.items() for mark, kind in kinds.items()},
    )


def _marked(phones: tuple[str, ...]) -> tuple[str, ...]:
    if len(phones) == 1:
        return (phones[0] + "_S",)
    return (phones[0] + "_B", *(phone + "_I" for phone in phones[1:-1]), phones[-1] + "_E")
