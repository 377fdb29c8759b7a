"""The time that FFCx and the C compiler take for the plain UFL forms, with nothing cached.

python -m benchmarks.compilation DIMENSION CLOSURE_ORDER MOMENT_DEGREE
"""

import argparse
import os
import tempfile

from mpi4py import MPI

import ufl
from dolfinx import fem
from dolfinx.mesh import create_unit_interval, create_unit_square

from dgmoments import Gas, forms
from dgmoments.velocity import Basis, VelocitySpace


def steady_forms(dimension: int, order: int, degree: int) -> list[ufl.Form]:
    """The residual and the Jacobian of argon between walls, with linear elements."""
    comm = MPI.COMM_SELF
    mesh = create_unit_interval(comm, 2) if dimension == 1 else create_unit_square(comm, 2, 2)
    basis = Basis(degree, "axial" if dimension == 1 else "planar")
    space = VelocitySpace(Gas.create("argon"), basis, order, collision_degree=degree + 2)
    tensors = forms.Tensors(mesh, space)
    V = fem.functionspace(mesh, ("DG", 1, (space.size,)))
    multipliers, w = fem.Function(V), ufl.TestFunction(V)
    rule = {"domain": mesh, "metadata": {"quadrature_degree": forms.quadrature_degree(1)}}
    dx, dS, ds = ufl.dx(**rule), ufl.dS(**rule), ufl.ds(**rule)
    F = forms.transport_term(tensors, multipliers, w, dx, dS)
    F += forms.boundary_term(forms.wall_flux(tensors, multipliers, 1.1), w, ds)
    F -= forms.collision_term(tensors, multipliers, w, dx, 1.0)
    return [F, ufl.derivative(F, multipliers)]


def main() -> None:
    """Print the processor time, the compiler's included."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dimension", type=int, choices=(1, 2))
    parser.add_argument("closure_order", type=int)
    parser.add_argument("moment_degree", type=int)
    residual, jacobian = steady_forms(*vars(parser.parse_args()).values())
    with tempfile.TemporaryDirectory() as folder:
        options = {"cache_dir": folder, "cffi_extra_compile_args": ["-O0", "-g0"]}
        start = sum(os.times()[:4])
        fem.form([residual, jacobian], jit_options=options)
        seconds = sum(os.times()[:4]) - start
    print(f"{residual.arguments()[0].ufl_shape[0]} moments: {seconds:.0f} s")


if __name__ == "__main__":
    main()
