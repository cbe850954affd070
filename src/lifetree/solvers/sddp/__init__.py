"""Stochastic dual dynamic programming (Pereira and Pinto, 1991) on the forms of a step program, with HiGHS."""
