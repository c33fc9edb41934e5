"""One file for each kind of measurement, vectorised over the window's nodes.

A factor is made with its noise fixed. Its `linearise` then adds its equations at any state.
"""
