# Orbits that did not come as RXM-SFRBX: from a navigation file, or kept from an earlier run.
# Each message holds all that its publisher knows; a receiver adds it to what it has.

Ephemeris[] ephemerides
Ionosphere[] ionosphere
