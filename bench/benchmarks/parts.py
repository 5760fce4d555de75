"""Kernels and checkpoints, each alone."""

import tempfile

from bench import cases
from bench.kernels import Kernels
from bench.runs import checkpointer

from . import SMALL


class OnTheTrench:
    params = (20,) if SMALL else (40, 200)
    param_names = ("cells per metre",)

    def setup(self, size):
        self.kernels = Kernels(size)

    def time_soil_laws(self, size):
        self.kernels.soil_laws()

    def time_assembly(self, size):
        self.kernels.assembly()

    def time_solute_assembly(self, size):
        self.kernels.solute_assembly()

    def time_multigrid_setup(self, size):
        self.kernels.multigrid_setup()

    def time_multigrid_cycle(self, size):
        self.kernels.cycle()


class FormulaSoil:
    params, param_names = OnTheTrench.params, OnTheTrench.param_names

    def setup(self, size):
        self.kernels = Kernels(size, cases.SILT_LOAM_AS_FORMULAS)

    def time_soil_laws(self, size):
        self.kernels.soil_laws()


class Checkpoints:
    params, param_names = OnTheTrench.params, OnTheTrench.param_names

    def setup(self, size):
        self.folder = tempfile.TemporaryDirectory()
        self.save = checkpointer(cases.trench(size), self.folder.name)
        self.save()

    def teardown(self, size):
        self.folder.cleanup()

    def time_save(self, size):
        self.save()
