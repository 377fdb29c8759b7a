"""Limits on memory, in a mock of /proc/self and /sys/fs/cgroup."""

import pytest

from dgmoments.runtime.cgroups import free_memory

V1 = ("4:cpu,memory:{}\n3:pids:/other\n0::/", "cgroup cgroup rw,cpu,memory")
V2 = ("0::{}", "cgroup2 cgroup2 rw")


@pytest.fixture
def free(tmp_path):
    def read(version, own, files, root="/"):
        mount = tmp_path / "c group"
        for name, text in files.items():
            (mount / name).parent.mkdir(parents=True, exist_ok=True)
            (mount / name).write_text(f"{text}\n")
        (tmp_path / "cgroup").write_text(version[0].format(own))
        place = str(mount).replace(" ", r"\040")
        (tmp_path / "mountinfo").write_text(f"36 32 0:33 {root} {place} rw shared:9 - {version[1]}")
        return {str(path.relative_to(mount)): left for path, left in free_memory(tmp_path).items()}

    return read


def test_a_job_limits_its_tasks_and_cached_files_give_way(free):
    files = {
        "job/memory.max": 1000,
        "job/memory.current": 700,
        "job/memory.stat": "anon 200\nactive_file 100\ninactive_file 400",
        "job/step/memory.max": "max",
        "job/step/task/memory.max": "max",
        "job/step/task/memory.high": 900,
        "another/memory.max": 5,
    }
    assert free(V2, "/job/step/task", files) == {"job": 800, "job/step/task": 900}


def test_the_first_version(free):
    files = {
        "job/memory.limit_in_bytes": 1000,
        "job/memory.usage_in_bytes": 700,
        "job/memory.stat": "inactive_file 1\ntotal_inactive_file 400",
    }
    assert free(V1, "/job/step", files) == {"job": 700}


@pytest.mark.parametrize(("own", "root"), [("/docker/a", "/docker/a"), ("/", "/"), ("/../b", "/")])
def test_a_container_sees_its_group_as_the_root(free, own, root):
    assert free(V2, own, {"memory.max": 1000, "memory.current": 1}, root) == {".": 999}


def test_a_system_with_no_groups(tmp_path):
    assert free_memory(tmp_path) == {}


def test_a_limit_is_shared_by_the_ranks_that_it_covers(mpirun):
    program = """
        from types import SimpleNamespace
        from mpi4py import MPI
        from dgmoments.methods import memory
        comm = MPI.COMM_WORLD
        memory.psutil.Process.memory_info = lambda _: SimpleNamespace(rss=0)
        for group, expected in (("job", 1000), (f"task{comm.rank}", 2000)):
            memory.cgroups.free_memory = lambda: {group: 1000}
            assert memory.memory_available(comm) == expected
    """
    mpirun(2, program)
