"""Methods that score segmentations by the MDL marginal likelihood.

Equation numbers are those of Ardia, Dufays and Ordás Criado (2023).
"""
