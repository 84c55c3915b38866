import pytest

from pyadapt.data.lexicons import read_lexicon
from pyadapt.runtime.errors import PyadaptError


def test_cmudict_variants_and_comments(tmp_path):
    (tmp_path / "lexicon").write_text(";;; about\nA  AH\nA(2)  EY # the letter\n")
    assert [(each.word, each.phones) for each in read_lexicon(tmp_path / "lexicon")] == [("A", ("AH",)), ("A", ("EY",))]


@pytest.mark.parametrize(("line", "cause"), [("A\u00a0AH", r"U\+00A0"), ("A", "has no phones")])
def test_a_bad_line_is_named_with_its_cause(tmp_path, line, cause):
    (tmp_path / "lexicon").write_text(f"B B IY\n{line}\n", encoding="utf-8")
    with pytest.raises(PyadaptError, match=f"lexicon:2: .*{cause}"):
        read_lexicon(tmp_path / "lexicon")
