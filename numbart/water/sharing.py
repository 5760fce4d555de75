"""A sink whose total is shared out, as a well's and compensating roots' are: node i loses  a_i(Ψ_i) / D(Ψ).

Through D each node's loss depends on all the others' heads. That part of the Jacobian is − loss ⊗ slope, of rank one,
and is kept out of the sparse matrix.
"""

from __future__ import annotations

from numbart.runtime.structs import Doubles, Ints, Struct


class Sharing(Struct):
    nodes: Ints  # owned; one may occur twice
    loss: Doubles  # the volume in the stage
    slope: Doubles  # of ln D, by the node's head
    count: int  # of the entries that are in use
    is_active: bool  # on any rank
