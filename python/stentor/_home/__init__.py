"""Grammars from the sentence templates and devices of Home Assistant. It needs `hassil`."""
