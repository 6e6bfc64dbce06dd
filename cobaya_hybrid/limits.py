"""Limits on the size of a problem, checked before the work starts."""

import os
from pathlib import Path

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.spherical.basis import estimated_mode_count

_FIRST_ZERO = 3.1416  # of j_0
_GIGABYTE = 1e9


def available_memory() -> float:
    """The machine's memory in bytes, or the container's if that is less."""
    memory = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    limit = Path("/sys/fs/cgroup/memory.max")
    text = limit.read_text().strip() if limit.is_file() else ""
    return min(memory, float(text)) if text.isdigit() else memory


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > available_memory():
        raise InputError(
            f"{what} would need about {needed / _GIGABYTE:,.0f} GB of memory, and there are "
            f"{available_memory() / _GIGABYTE:.0f} GB; {remedy}"
        )


def check_modes(k_hyb: float, radius: float, isotropic: bool) -> None:
    phase = k_hyb * radius
    if phase < _FIRST_ZERO:
        raise InputError(
            f"k_hyb: {k_hyb:g} is below the lowest mode of this survey, pi / R = "
            f"{_FIRST_ZERO / radius:.3g}"
        )
    modes = estimated_mode_count(phase)
    # Under a mask the compression's eigenproblem dominates: three matrices between all modes, and
    # the couplings. On the full sky the grids of the transform do, and the radial matrices.
    needed = 1200 * phase**3 + 2 * phase**4 if isotropic else 28 * modes**2 + 4e5 * phase**2
    require_memory(needed, f"k_hyb: {k_hyb:g} gives about {modes:,} SFB modes, which", "lower it")


def check_mesh(mesh: int) -> None:
    # The oversampled mesh of the non-uniform FFT, and several arrays over the lattice.
    require_memory(130 * mesh**3, f"k_max: a mesh of {mesh}^3", "lower k_max, or raise dk")
