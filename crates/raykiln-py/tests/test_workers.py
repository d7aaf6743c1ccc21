"""Threads, signals and processes. Nothing is timed; the long waits only turn a hang into a failure."""

import contextlib
import itertools
import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import raykiln
from shapes import assert_same, random_rays, torus

SHAPE, RAYS = torus(300, 150), random_rays(20_000)
PATIENCE = 120


def everything(mesh):
    """Each kind of call that uses threads."""
    mesh = pickle.loads(pickle.dumps(raykiln.Scene(mesh.copy()))).children[0]
    mesh.refit(SHAPE[0])
    return (
        mesh.closest_hit(*RAYS),
        raykiln.Mesh(*SHAPE).all_hits(*RAYS, threads=1),
        mesh.closest_point(RAYS[0]),
    )


def in_a_child(mesh, queue):
    queue.put(everything(mesh))


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_a_worker_process_gives_the_answers_of_its_parent(method):
    mesh, context = raykiln.Mesh(*SHAPE, refit=True), multiprocessing.get_context(method)
    expected, queue = everything(mesh), context.Queue()
    child = context.Process(target=in_a_child, args=(mesh, queue), daemon=True)
    child.start()
    for found, answer in zip(queue.get(timeout=PATIENCE), expected):
        assert_same(found, answer)
    child.join()


def test_the_answers_do_not_depend_on_the_threads():
    mesh = raykiln.Mesh(*SHAPE)
    with ThreadPoolExecutor(4) as callers:
        found = list(
            callers.map(lambda threads: mesh.all_hits(*RAYS, threads=threads), [1, 1, 2, None, 10**30])
        )
    for lists in found[1:]:
        assert_same(lists, found[0])


def run(script):
    return subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True)


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads through /proc")
def test_no_thread_starts_when_one_is_asked_for():
    script = """
import os, numpy as np, raykiln
before = len(os.listdir("/proc/self/task"))
points = np.random.default_rng(0).random((90_000, 3))
mesh = raykiln.Mesh(points + np.arange(90_000)[:, None], np.arange(90_000).reshape(-1, 3), threads=1)
mesh.any_hit(points, [1, 0, 0], threads=1), mesh.all_hits(points[0], [1, 0, 0]), mesh.contains(points[0])
print(len(os.listdir("/proc/self/task")) - before)
"""
    assert run(script).communicate(timeout=PATIENCE)[0] == "0\n"


# Every triangle is equally near and is hit, so each of these queries would run for hours.
ENDLESS = """
import signal, sys, threading, time, numpy as np, raykiln
mesh = raykiln.Mesh([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]] * 20_000)
points = np.broadcast_to([0.25, 0.25, 1], (20_000_000, 3))

def speak_during_the_query(main=threading.get_ident()):
    while sys._current_frames()[main].f_code.co_name != "{query}":
        time.sleep(0.05)
    print("running", flush=True)

# Without this, the other thread could also speak just before the query has begun.
sys.setswitchinterval(1000)
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=speak_during_the_query).start()
try:
    mesh.{query}({arguments})
except KeyboardInterrupt:
    print("stopped", mesh.closest_hit(points[:2], [0, 0, -1]).distance.tolist())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize(
    ("query", "arguments"), [("closest_hit", "points, [0, 0, -1]"), ("signed_distance", "points, threads=1")]
)
def test_other_threads_run_during_a_query_and_ctrl_c_stops_it(query, arguments):
    with run(ENDLESS.format(query=query, arguments=arguments)) as child:
        watchdog = threading.Timer(PATIENCE, child.kill)
        watchdog.start()
        try:
            assert child.stdout.readline() == "running\n"
            child.send_signal(signal.SIGINT)
            assert child.stdout.read() == "stopped [1.0, 1.0]\n"
        finally:
            watchdog.cancel()
            child.kill()


# A build that runs to its end lets the handler run once, afterwards. Only one that looks out for signals
# gives it more turns before the result is there.
INTERRUPTED_BUILD = """
import signal, numpy as np, raykiln
points = np.random.default_rng(0).random((3_000_000, 3), dtype=np.float32)
faces = np.arange(len(points), dtype=np.uint32).reshape(-1, 3)
places = []

def handle(_, frame):
    places.append((frame.f_code, frame.f_lasti))
    if places[-3:] == [places[-1]] * 3 and "_mesh" in frame.f_code.co_filename:
        signal.setitimer(signal.ITIMER_REAL, 0)
        raise KeyboardInterrupt

signal.signal(signal.SIGALRM, handle)
signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
try:
    raykiln.Mesh(points, faces, prefer="trace", threads={threads})
except KeyboardInterrupt:
    print("stopped", raykiln.Mesh(points, faces[:5000]).contains([9, 9, 9]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sets a timer that sends signals")
@pytest.mark.parametrize("threads", [1, None])
def test_ctrl_c_stops_a_build(threads):
    child = run(INTERRUPTED_BUILD.format(threads=threads))
    assert child.communicate(timeout=PATIENCE)[0] == "stopped False\n"


def test_a_query_does_not_wait_for_a_long_one_and_neither_does_the_exit():
    script = """
import threading, time, numpy as np, raykiln
mesh = raykiln.Mesh([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]] * 20_000)
points = np.broadcast_to([0.25, 0.25, 1], (20_000_000, 3))
threading.Thread(target=mesh.signed_distance, args=[points], daemon=True).start()
time.sleep(0.3)
print(mesh.any_hit(points[:2], [0, 0, -1]).tolist())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout, done.stderr) == (0, "[True, True]\n", "")


def test_a_refit_beside_queries_gives_a_whole_answer_or_an_error():
    vertices, faces = torus()
    mesh, is_done = raykiln.Mesh(vertices, faces, refit=True), threading.Event()
    origins = np.tile([[2, 0, 5], [2 + 1e6, 0, 5]], (50, 1))

    def move():
        for offset in itertools.cycle([1e6, 0]):
            if is_done.wait(0.001):
                return
            with contextlib.suppress(raykiln.StateError):
                mesh.refit(np.add(vertices, [offset, 0, 0]))

    with ThreadPoolExecutor(1) as other:
        moving, answers = other.submit(move), []
        try:
            while len(answers) < 300:
                with contextlib.suppress(raykiln.StateError):
                    answers.append(mesh.any_hit(origins, [0, 0, -1]).sum())
        finally:
            is_done.set()
        moving.result()
    assert set(answers) == {50}
