"""The local methods, WMMSE and SCA: from one start, each step maximises a lower bound of the objective."""
