"""What mpirun or srun tells a process about itself, before and apart from MPI."""

import os

from dgmoments.errors import InputError

_RANKS = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", "PALS_RANKID")
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_SPECIAL_STEPS = 0xFFFFFFF0  # Slurm numbers a batch script and salloc's shell from here on


def launcher_rank() -> int | None:
    """This process's number among those that a launcher started, or None with no launcher."""
    names = (*_RANKS, "SLURM_PROCID") if _slurm_tasks() else _RANKS
    return next(iter(_numbers(*names).values()), None)


def require_one_job(ranks: int) -> None:
    """Raise InputError if several processes were started, and MPI gives each one of `ranks`."""
    # mpirun starts its own daemons with srun, so its count comes before Slurm's.
    counts = _numbers(*_SIZES) or _slurm_tasks()
    if ranks == 1 and counts and min(counts.values()) > 1:
        name, count = next(iter(counts.items()))
        raise InputError(
            f"The launcher started {count} processes ({name}), but MPI sees each alone, so all "
            "would solve the whole case and write to one folder. The launcher does not fit this "
            "MPI library. Use the mpirun that came with it, or name its interface: "
            "'srun --mpi=pmix' for Open MPI, or 'srun --mpi=pmi2' for MPICH and its kin. To solve "
            "separate cases side by side, start each with 'mpirun -n 1'."
        )


def _slurm_tasks() -> dict[str, int]:
    """The count of srun's tasks. A batch script or a shell has such variables too, but is alone."""
    steps = _numbers("SLURM_STEP_ID", "SLURM_STEPID").values()
    if "SLURM_PTY_PORT" in os.environ or any(step >= _SPECIAL_STEPS for step in steps):
        return {}
    in_step = steps or any(_numbers("SLURM_PROCID").values())
    return _numbers("SLURM_STEP_NUM_TASKS") or (_numbers("SLURM_NTASKS") if in_step else {})


def _numbers(*names: str) -> dict[str, int]:
    return {name: int(os.environ[name]) for name in names if os.getenv(name, "").isdecimal()}
