"""The paper's methods as published: its window and check, (3)-(18), and its filter, (19)-(35)."""
