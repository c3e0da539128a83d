"""The trusted part: the checker, the confidence intervals, the key formulas and the certificate."""
