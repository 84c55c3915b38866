"""A trained model as users name it (our folder, a Kaldi directory, an MFA zip), and recognition with it."""
