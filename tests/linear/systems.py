"""Finite element systems of the kinds that a run meets, built with SciPy alone."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

from numbart.linear.choice import make_solver
from numbart.linear.pattern import Pattern
from numbart.runtime.ranks import Ranks
from numbart.runtime.threads import Threads


class Domain:
    """Linear elements on a box with this many nodes along each axis, spaced alike, or moved about and remeshed."""

    def __init__(self, *shape, unstructured=False, stretch=1.0):
        dimension, self.size = len(shape), math.prod(shape)
        self.points = np.indices(shape).reshape(dimension, -1).T / (max(shape) - 1)
        if unstructured:
            inside = ((self.points > 0) & (self.points < self.points.max(axis=0))).all(axis=1)
            moves = np.random.default_rng(0).uniform(-0.3, 0.3, self.points.shape) / max(shape)
            self.points[inside] += moves[inside]
            cells = Delaunay(self.points).simplices
            cells = cells[np.abs(np.linalg.det(np.diff(self.points[cells], axis=1))) > 1e-14]
        else:
            corners = np.arange(self.size).reshape(shape)[(slice(-1),) * dimension].ravel()
            strides = [math.prod(shape[axis + 1 :]) for axis in range(dimension)]
            cells = np.vstack([corners[:, None] + np.cumsum([0, *path]) for path in itertools.permutations(strides)])
        self.points[:, 0] *= stretch
        self.cells, self.z = cells, self.points[:, -1] / self.points[:, -1].max()
        corners = np.concatenate([np.ones((*cells.shape, 1)), self.points[cells]], axis=2)
        self._gradients = np.linalg.inv(corners)[:, 1:]
        self._volumes = np.abs(np.linalg.det(corners)) / math.factorial(dimension)
        self.mass = np.bincount(cells.ravel(), np.repeat(self._volumes, dimension + 1)) / (dimension + 1)
        keys = np.repeat(cells, dimension + 1, axis=1).astype(np.int64) * self.size + np.tile(cells, dimension + 1)
        keys, self._slots = np.unique(keys.ravel(), return_inverse=True)
        self.rows, self.columns = np.divmod(keys, self.size)
        self._mirror = np.searchsorted(keys, self.columns * self.size + self.rows)
        self.pattern = Pattern(
            indptr=np.searchsorted(self.rows, np.arange(self.size + 1)).astype(np.int32),
            indices=self.columns.astype(np.int32),
            diagonal=np.flatnonzero(self.rows == self.columns).astype(np.int32),
            width=(self.columns - self.rows).max(),
        )

    def solver(self, method, kinds=("flow",), threads=1, restless=None):
        part = SimpleNamespace(points=self.points, owned=self.size, ranks=Ranks())
        return make_solver(self.pattern, part, kinds, method, Threads(threads), restless)

    def diffusion(self, conductivity=1.0):
        mean = np.broadcast_to(conductivity, self.size)[self.cells].mean(axis=1) * self._volumes
        local = np.einsum("c,cdi,cdj->cij", mean, self._gradients, self._gradients)
        return np.bincount(self._slots, local.ravel())

    def advection(self, velocity, upwind=True):
        """Conservative Galerkin advection with free outflow, and with `upwind` the least diffusion for an M-matrix."""
        corners = self.cells.shape[1]
        speed = np.broadcast_to(velocity, self.points.shape)[self.cells].mean(axis=1)
        local = -np.einsum("c,cd,cdi->ci", self._volumes / corners, speed, self._gradients)
        values = np.bincount(self._slots, np.repeat(local, corners, axis=1).ravel())
        values[self.pattern.diagonal] += np.maximum(-np.bincount(self.rows, values), 0)
        if upwind:
            added = np.maximum(np.maximum(values, values[self._mirror]), 0) * (self.rows != self.columns)
            values -= added
            values[self.pattern.diagonal] += np.bincount(self.rows, added)
        return values

    def system(self, values, storage=0.0, fixed=None):
        """Add lumped storage, and leave the `fixed` nodes, by default the top, only their diagonal."""
        values = values.copy()
        values[self.pattern.diagonal] += storage * self.mass
        fixed = self.z == 1 if fixed is None else fixed
        values[fixed[self.rows] & (self.rows != self.columns)] = 0
        return values

    def rhs(self, fields=1, seed=0):
        return (1 + np.random.default_rng(seed).normal(size=(fields, self.size))) * self.mass

    def reachable_rhs(self, blocks):
        """That of a moderate solution, whatever the sizes of the rows and columns."""
        return (self.matrix(blocks) @ (self.rhs()[0] / np.maximum(blocks[0, 0][self.pattern.diagonal], 1)))[None]

    def matrix(self, blocks):
        fields = 1 + max(max(key) for key in blocks)
        table = [[None] * fields for _ in range(fields)]
        for (f, g), values in blocks.items():
            where = (self.rows, self.columns) if len(values) > self.size else (np.arange(self.size),) * 2
            table[f][g] = sparse.coo_array((values, where))
        return sparse.block_array(table).tocsr()

    def residual(self, blocks, rhs, x, weights=1.0):
        weights = np.reshape(weights, (-1, 1)) / np.abs(rhs).max()
        left = rhs - (self.matrix(blocks) @ x.ravel()).reshape(rhs.shape)
        return np.linalg.norm(weights * left) / np.linalg.norm(weights * rhs)


def _down(domain):
    return -np.eye(domain.points.shape[1])[-1]


def _dry_sand(domain):
    conductivity = 10.0 ** np.clip(200 * (domain.z - 0.7), -40, 0)
    return domain.system(domain.diffusion(conductivity), 1e3 * np.sqrt(conductivity) * (conductivity < 1))


def _lenses(domain):
    return domain.system(domain.diffusion(np.where(np.sin(15 * domain.points).prod(axis=1) > 0.3, 1, 1e-6)))


def _clay(domain):
    """Just below saturation, K' is so large that a node's column is all advection."""
    slopes = 10.0 ** np.random.default_rng(1).uniform(0, 200, domain.size) * (np.abs(domain.z - 0.6) < 0.25)
    return domain.system(domain.diffusion() + domain.advection(_down(domain)) * slopes[domain.columns])


def _plume(domain):
    velocity = _down(domain) + 0.5 * np.sin(6 * domain.points[:, ::-1])
    return domain.system(domain.diffusion(1e-6) + domain.advection(velocity), 0.1)


def _freundlich(domain):
    return domain.system(domain.diffusion(), np.where(domain.z < 0.5, 1e20, 1))


HARD_SYSTEMS = {
    "saturated": ("flow", lambda domain: domain.system(domain.diffusion())),
    "dry sand": ("flow", _dry_sand),
    "lenses": ("flow", _lenses),
    "clay": ("flow", _clay),
    "short step": ("transport", lambda domain: domain.system(domain.diffusion(), 1e5)),
    "plume": ("transport", _plume),
    "freundlich": ("transport", _freundlich),
}


def coupled(domain):
    """Head and two solutes, in units so unlike that they need their weights: blocks, right-hand side and weights."""
    free, carried = domain.z < 1, domain.advection(_down(domain))
    blocks = {
        (0, 0): domain.system(domain.diffusion(), 1),
        (0, 1): 0.3 * domain.mass * free,
        (1, 0): 1e-6 * domain.system(domain.diffusion(0.5)) * free[domain.rows],
        (1, 1): 1e-6 * domain.system(domain.diffusion() + carried, 10),
        (2, 1): -domain.mass * free,
        (2, 2): domain.system(domain.diffusion(0.01) + carried, 100),
    }
    weights = np.array([1, 1e6, 1])
    return blocks, domain.rhs(3) / weights[:, None], weights


def central(domain, storage):
    """Advection at a high Péclet number: upwind blocks, and central ones."""
    velocity, inlet = np.ones(domain.points.shape[1]), domain.z == 0
    return [
        {(0, 0): domain.system(domain.diffusion(1e-4) + domain.advection(velocity, upwind), storage, inlet)}
        for upwind in (True, False)
    ]
