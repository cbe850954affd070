"""Workers for scripts and notebooks, and clusters that cannot do the work."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

import lifetree as lt
from lifetree.studies import cluster
from lifetree.studies.workers import completed, started

MODEL = Path(__file__).parents[2] / "models" / "regular-premium.toml"
SCRIPT = f"""
import dataclasses
import pandas as pd
import lifetree as lt

print("started")
file = lt.ModelFile.from_toml({str(MODEL)!r}).replace({{"market.branching": [3, 3], "contract.term": 2}})
print(lt.solve_book(file, pd.DataFrame({{"age": [30, 40]}}), paths=50, workers=2).failed)
model, amount = file.build(), 900
contract = dataclasses.replace(model.contract, guarantee=lt.CustomBenefit(lambda *_: amount))
print(lt.sweep(dataclasses.replace(model, contract=contract), {{"penalty": [5, 9]}}, workers=2).failed)
"""


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_may_send_its_own_functions(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["started", "0", "0"], done.stderr


@pytest.fixture
def local_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=0, **options) as found:
        yield found


def work(workers, task=abs):
    with started(workers) as executor:
        return list(completed(executor, task, [("a", -1)]))


def test_a_worker_with_another_lifetree_is_refused(local_cluster, monkeypatch, tmp_path):
    local_cluster.scale(1)
    local_cluster.wait_for_workers(1)
    assert work(local_cluster.scheduler_address) == [("a", 1)]
    with monkeypatch.context() as patch:  # as if it had joined after the first check
        patch.setattr("lifetree.studies.workers.release", lambda: "0.0.1 (abc)")
        with pytest.raises(lt.SolveError, match=r"a worker has lifetree .* not 0\.0\.1"):
            work(local_cluster.scheduler_address)
    monkeypatch.setattr(cluster, "release", lambda: "0.0.1 (abc)")
    with pytest.raises(lt.SolveError, match=r"Dask worker tcp.*this is 0\.0\.1"):
        work(local_cluster.scheduler_address)


@pytest.mark.slow
def test_a_cluster_without_workers_is_named(local_cluster, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_WITHOUT_WORKERS", 0)
    with (
        pytest.warns(lt.LifetreeWarning, match="no workers"),
        pytest.raises(lt.SolveError, match="dask worker"),
    ):
        work(local_cluster.scheduler_address)


@pytest.mark.filterwarnings("ignore::lifetree.LifetreeWarning")
def test_a_scheduler_that_is_gone_is_named(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    code = """if True:
        import time, distributed
        found = distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
        print(found.scheduler_address, flush=True)
        time.sleep(60)
    """
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as scheduler:

        def tasks():
            yield "a", 1
            scheduler.kill()

        with (
            pytest.raises(lt.SolveError, match="scheduler is gone"),
            started(scheduler.stdout.readline().strip()) as executor,
        ):
            list(completed(executor, time.sleep, tasks()))
