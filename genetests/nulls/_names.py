"""The families. Each is the `FAMILY` of the file that bears its name.

The command line's help lists them, so nothing is imported here.
"""

FAMILIES = ("gaussian", "binomial", "poisson", "multinomial", "cox", "negative-binomial")
MAY_BE_BINARY = ("auto", "binomial")
