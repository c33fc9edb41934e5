"""The tightly coupled filter, (19)-(35), and its smoother. No I/O."""
