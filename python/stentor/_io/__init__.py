"""Audio, text, tables, corpora and microphones: what comes from outside, checked."""
