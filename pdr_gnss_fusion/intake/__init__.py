"""From files and streams to sound input: finding and reading, screening, and one clock for all."""
