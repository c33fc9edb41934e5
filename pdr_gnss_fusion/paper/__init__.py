"""The paper's window and check, (3)-(18), and its filter, (19)-(35). No I/O.

docs/algorithm.md lists where they depart from the paper, and why.
"""
