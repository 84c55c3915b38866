"""Lexicon, grammar, training graphs and HCLG."""
