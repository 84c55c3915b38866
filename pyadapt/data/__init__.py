"""What users bring: audio, features, transcripts, lexicons, time marks and corpora."""
