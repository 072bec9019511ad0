"""The search that writes proofs. It knows the bound to prove, and puts each step before the verifier.

Nothing here has to be trusted: a fault can cost a proof, but cannot make a wrong one hold.
"""


class NoProof(RuntimeError):
    """No proof can be made for a result. The text says why."""
