"""The filter of `auto`, and the ordering of streams that the paper's filter uses too. No I/O."""
