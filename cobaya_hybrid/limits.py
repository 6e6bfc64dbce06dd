"""Limits on the size of a problem, checked before the work starts."""

import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path

from cobaya_hybrid.errors import InputError
from cobaya_hybrid.spherical.basis import estimated_mode_count

_FIRST_ZERO = 3.1416  # of j_0
_GIGABYTE = 1e9


def available_memory() -> float:
    """The machine's memory in bytes, or less if a container, a batch job or `ulimit` says so."""
    memory = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min([memory, *_group_limits(Path("/")), *_process_limits()])


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def _group_limits(root: Path) -> Iterator[float]:
    """The limits of this process's control group and of those above it, in cgroup v1 and v2."""
    memberships = re.findall(r"(?m)^\d+:([^:]*):/(.*)$", _read(root / "proc/self/cgroup"))
    for controllers, group in memberships or [("", ""), ("memory", "")]:
        if not controllers or "memory" in controllers.split(","):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                text = _read(root / "sys/fs/cgroup" / controllers / folder / name)
                if text.isdigit():
                    yield float(text)


def _process_limits() -> Iterator[float]:
    """What `ulimit -v` and `ulimit -d` leave. Libraries take much of either before any work."""
    status = _read(Path("/proc/self/status"))
    for kind, name in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            taken = re.search(rf"{name}:\s*(\d+) kB", status)
            yield max(limit - (1024.0 * int(taken[1]) if taken else 0), 0)


def _gigabytes(size: float) -> str:
    size /= _GIGABYTE
    return f"{size:,.0f} GB" if 10 <= size < 1e9 else f"{size:.2g} GB"


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > (available := available_memory()):
        raise InputError(
            f"{what} would need about {_gigabytes(needed)} of memory, and there are "
            f"{_gigabytes(available)}; {remedy}"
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


def check_mesh(mesh: int, box_size: float | None = None) -> None:
    """`box_size` is the survey file's, if that is what makes the mesh so large."""
    what, remedy = f"k_max: a mesh of {mesh}^3", "lower k_max, or raise dk"
    if box_size is not None:
        what = f"box_size: {box_size:g} gives a mesh of {mesh}^3, which"
        remedy = "lower it, or leave it out"
    # The oversampled mesh of the non-uniform FFT, and several arrays over the lattice.
    require_memory(130 * mesh**3, what, remedy)
