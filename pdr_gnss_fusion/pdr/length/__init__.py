"""How far each step goes, on the level and on stairs."""
