"""What every part shares: geodesy, rotations, common types, and the wording of errors."""
