"""A batch system's limit on the process counts as the machine's memory does."""

import psutil
import pytest
from scipy import sparse

from tvloo import InputError, Problem, _memory


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="this system has no such limits")
@pytest.mark.parametrize(("name", "use"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_job_past_the_limit_of_the_process_is_refused(name, use, monkeypatch):
    monkeypatch.setattr(_memory, "_least_mapped", {})
    process, kind = psutil.Process(), getattr(psutil, name)
    before = process.rlimit(kind)
    process.rlimit(kind, (getattr(process.memory_info(), use) + 600_000_000, before[1]))
    try:
        assert 4e8 < _memory.installed() < 6e8
        with pytest.raises(InputError, match=r"only 0\.4 GB can be used; use at most 1"):
            Problem(sparse.eye_array(1, 250_000), [1.0], (500, 500))
        assert Problem(sparse.eye_array(1, 2500), [1.0], (50, 50)).rows == 1
    finally:
        process.rlimit(kind, before)
