"""What the peers' drivers share: the problems of `cases.trench` and `cases.column`, in metres and days."""

import numpy as np

THETA_S, THETA_R, ALPHA, N, KS = 0.396, 0.131, 0.423, 2.06, 4.96e-2
M = 1 - 1 / N
DT, STEPS = 1 / 48, 9
TRENCH_PROBES = [[0.5, 2.5], [0.5, 2.8]]
COLUMN_PROBES = [[0.5], [0.8]]


def trench_head(step):
    """At the end of this step, counted from 1."""
    return min(-2 + 35.2 * step * DT, 0.2)


def retention(h):
    """Water content and its slope."""
    s = np.maximum(-h, 1e-30)
    u = (ALPHA * s) ** N
    se = (1 + u) ** -M
    return THETA_R + (THETA_S - THETA_R) * se, (THETA_S - THETA_R) * (N - 1) * se * u / ((1 + u) * s)


def conductivity(h):
    """Conductivity and its slope."""
    s = np.maximum(-h, 1e-30)
    u = (ALPHA * s) ** N
    se = (1 + u) ** -M
    g = se * u / (ALPHA * s)
    k = KS * np.sqrt(se) * (1 - g) ** 2
    return k, (h < 0) * k * (N - 1) / ((1 + u) * s) * (u / 2 + 2 * g / (1 - g))


def triangles(per_metre):
    """Node numbers by row and column, points (x, z, 0) and cells."""
    ids = np.arange((3 * per_metre + 1) * (2 * per_metre + 1), dtype=np.int32).reshape(3 * per_metre + 1, -1)
    z, x = np.divmod(ids.ravel(), ids.shape[1])
    a, b, c, d = (corner.ravel() for corner in (ids[:-1, :-1], ids[:-1, 1:], ids[1:, 1:], ids[1:, :-1]))
    return ids, np.column_stack([x, z, 0 * x]) / per_metre, np.stack([a, b, c, a, c, d], axis=1).reshape(-1, 3)


def at_probes(points, head):
    """The heads at the nodes nearest to the trench's probes."""
    return [float(head[np.argmin(np.hypot(*(points[:, :2] - probe).T))]) for probe in TRENCH_PROBES]


def multigrid(matrix):
    import pyamg

    forward, backward = (("gauss_seidel", {"sweep": sweep}) for sweep in ("forward", "backward"))
    return pyamg.ruge_stuben_solver(
        matrix, max_coarse=300, coarse_solver="splu", presmoother=forward, postsmoother=backward
    ).aspreconditioner()
