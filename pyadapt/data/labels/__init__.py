"""Time marks on words and phones, in the formats that people keep them in."""
