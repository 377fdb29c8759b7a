"""The terms of the space-time DG method, wholly in UFL, on a user's own spaces and measures.

    a_t(lambda; w) + a_x(lambda; w) + boundary(lambda; w) = s(lambda; w)

All is in the units of the background M (see `Scales`), and acts on f - M: the transport of M itself
adds up to zero. Boundary data may be numbers or UFL expressions.
"""

from collections.abc import Callable, Sequence
from typing import Any

import ufl

from dgmoments.forms import integrals
from dgmoments.forms.slab import TimeSlab
from dgmoments.forms.tensors import Tensors
from dgmoments.velocity.dissipation import Dissipation, KineticUpwind


def transport_term(
    tensors: Tensors,
    multipliers: Any,
    w: Any,
    dx: ufl.Measure,
    dS: ufl.Measure,
    dissipation: Dissipation | None = None,
    axisymmetric: bool = False,
) -> ufl.Form:
    """a_x inside the domain: the flux within the cells and across their interfaces."""
    rotation = tensors.rotation(_frame(ufl.FacetNormal(tensors.mesh)("+")))
    left, right = (ufl.dot(rotation, multipliers(side)) for side in "+-")
    crossing = ufl.dot((dissipation or KineticUpwind()).flux(tensors, left, right), rotation)
    form = integrals.volume_flux(tensors.flux(multipliers), w, dx, axisymmetric)
    form += integrals.interface(crossing, w, dS, axisymmetric)
    if axisymmetric:
        form += integrals.frame_turning(tensors.turning(multipliers), w, dx)
    return form


def collision_term(
    tensors: Tensors,
    multipliers: Any,
    w: Any,
    dx: ufl.Measure,
    rate: Any,
    axisymmetric: bool = False,
) -> ufl.Form:
    """s, for the `rate` of `Scales.collision_rate`."""
    return integrals.volume_source(rate * tensors.collisions(multipliers), w, dx, axisymmetric)


def boundary_term(flux: Any, w: Any, ds: ufl.Measure, axisymmetric: bool = False) -> ufl.Form:
    """a_x on the boundary, for a `wall_flux` or a `reservoir_flux`."""
    return integrals.outflow(flux, w, ds, axisymmetric)


def wall_flux(
    tensors: Tensors,
    multipliers: Any,
    temperature: Any = 1.0,
    velocity: Sequence[Any] = (),
    accommodation: Any = 1.0,
) -> Any:
    """The flux of the moments into a wall. With no accommodation it is a mirror."""
    rotation, outflow, emitted, background = _halves(tensors, multipliers, velocity, temperature)
    diffuse = (background[0] - outflow[0]) / emitted[0] * emitted - background
    inflow = accommodation * diffuse - (1 - accommodation) * tensors.mirrored(outflow)
    return ufl.dot(outflow + inflow, rotation)


def reservoir_flux(
    tensors: Tensors,
    multipliers: Any,
    density: Any,
    temperature: Any = 1.0,
    velocity: Sequence[Any] = (),
) -> Any:
    """The flux of the moments into a reservoir. With no density it is a vacuum."""
    rotation, outflow, emitted, background = _halves(tensors, multipliers, velocity, temperature)
    return ufl.dot(outflow + density * emitted - background, rotation)


def time_term(
    tensors: Tensors,
    slab: TimeSlab,
    multipliers: Any,
    w: Any,
    previous: Any,
    dx: ufl.Measure,
    axisymmetric: bool = False,
) -> ufl.Form:
    """a_t over one slab.

    `multipliers` and `w` have the axes (polynomial in time, moment). `previous` is lambda at the
    end of the last slab.
    """
    start = tensors.moments(previous)
    form = -integrals.volume_source(start, at_time(slab.start, w), dx, axisymmetric)
    for trial, test in zip(slab.trial, slab.change, strict=True):
        moments = tensors.moments(at_time(trial, multipliers))
        form += integrals.volume_source(moments, at_time(test, w), dx, axisymmetric)
    return form


def over_slab(
    slab: TimeSlab, multipliers: Any, w: Any, duration: Any, form: Callable[[Any, Any], ufl.Form]
) -> ufl.Form:
    """The integral over one slab of `form(lambda, w)`, which gives the terms of one instant."""
    first, *rest = (
        form(at_time(trial, multipliers), duration * at_time(test, w))
        for trial, test in zip(slab.trial, slab.test, strict=True)
    )
    return sum(rest, start=first)


def at_time(weights: Any, function: Any) -> Any:
    """Combine the polynomials in time. `slab.trial[-1]` gives the value at the end of the slab."""
    return ufl.dot(ufl.as_vector(list(map(float, weights))), function)


def _halves(
    tensors: Tensors, multipliers: Any, velocity: Sequence[Any], temperature: Any
) -> tuple[Any, Any, Any, Any]:
    """The turn to the facet's frame; there the outflow, and the inflows of a Maxwellian and M."""
    frame = _frame(ufl.FacetNormal(tensors.mesh))
    rotation = tensors.rotation(frame)
    turned = ufl.dot(frame, ufl.as_vector([*velocity, 0, 0, 0][:3]))
    outflow = tensors.outflow(ufl.dot(rotation, multipliers))
    return rotation, outflow, tensors.inflow(turned, temperature), tensors.inflow([0, 0, 0], 1.0)


def _frame(normal: Any) -> Any:
    """An orthogonal matrix whose first row is the normal."""
    if len(normal) == 1:
        return ufl.diag(ufl.as_vector([normal[0], 1, 1]))
    if len(normal) == 2:
        return ufl.as_matrix([[normal[0], normal[1], 0], [-normal[1], normal[0], 0], [0, 0, 1]])
    axis = ufl.conditional(normal[0] < 0, -1, 1) * normal + ufl.unit_vector(0, 3)
    reflection = ufl.Identity(3) - ufl.outer(axis, axis) / axis[0]
    return ufl.as_matrix([list(normal), list(reflection[1, :]), list(reflection[2, :])])
