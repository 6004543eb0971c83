"""Threads, signals and forks. Each runs in an interpreter of its own."""

import signal
import subprocess
import sys
import textwrap

import pytest

import ucoot

PRELUDE = """
import multiprocessing, os, signal, sys, threading, warnings
import numpy as np, ucoot
warnings.simplefilter("ignore")
# A shell starts its background jobs with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
x, y = np.random.default_rng(0).normal(size=(2, 300, 20))
ENDLESS = dict(search="thorough", search_budget=10**6)
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they fork, and read /proc")


def command(code):
    return [sys.executable, "-c", PRELUDE + textwrap.dedent(code)]


def run(code):
    done = subprocess.run(command(code), capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    "call",
    [
        "ucoot.align(x, y, **ENDLESS)",
        "ucoot.pot.unbalanced_co_optimal_transport(x, y, epsilon=0.01, **ENDLESS)",
    ],
)
def test_ctrl_c_stops_a_solve_during_which_other_threads_run(call):
    code = f"""
        threading.Timer(0.5, print, ["solving"], dict(flush=True)).start()
        try:
            {call}
        except KeyboardInterrupt:
            ucoot.set_threads(1)
            print(ucoot.align(x[:9], y[:9], search="local").sample_plan.shape)
    """
    with subprocess.Popen(command(code), stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "solving\n"
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "(9, 9)\n"
        finally:
            child.kill()


def test_an_interrupted_solve_gives_up_its_thread():
    run("""
        import _thread
        ucoot.set_threads(1)
        threading.Timer(0.5, _thread.interrupt_main).start()
        try:
            ucoot.align(x, y, **ENDLESS)
        except KeyboardInterrupt:
            ucoot.align(x[:9], y[:9], search="local")
    """)


def test_a_long_run_shows_a_bar_and_clears_it():
    shown = run("""
        import _thread
        class Screen:
            def write(self, text):
                sys.__stderr__.write(text.replace("\\r", "|"))
                if "iteration" in text:
                    _thread.interrupt_main()
            def flush(self): pass
        sys.stderr = Screen()
        try:
            ucoot.align(x, y, progress=True, **ENDLESS)
        except KeyboardInterrupt:
            pass
    """).stderr
    assert "s [" in shown
    assert shown.endswith(" " * 79 + "|")


def test_a_forked_worker_solves_and_sends_back_its_result():
    run("""
        def solve(seed):
            result = ucoot.align(x, y, search="local", seed=seed, max_iter=5)
            result.report()
            return result
        expected = solve(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            for result in pool.map_async(solve, range(2)).get(150):
                assert (result.sample_plan == expected.sample_plan).all()
    """)


def test_a_cap_on_threads_holds_through_a_whole_job():
    run("""
        before = len(os.listdir("/proc/self/task"))
        ucoot.set_threads(1)
        ucoot.align(x, y, search="local", max_iter=5).report()
        assert ucoot.get_threads() == 1
        assert len(os.listdir("/proc/self/task")) == before + 1
    """)
    with pytest.raises(ValueError, match="at least 1"):
        ucoot.set_threads(0)


def test_numpy_is_the_only_import():
    run("""
        ucoot.align(x, y, search="local", max_iter=5).sample_matches
        assert not {"anndata", "jax", "ot", "pandas", "scipy", "torch"} & set(sys.modules)
    """)
