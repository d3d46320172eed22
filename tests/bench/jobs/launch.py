"""Compresses the files that it is given, all at once, in one of the ways that Python offers."""
import concurrent.futures
import gzip
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile


def compress(name):
    with open(name, "rb") as source, gzip.open(os.devnull, "wb", compresslevel=6) as sink:
        shutil.copyfileobj(source, sink)


def compress_elsewhere(name):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["gzip", "-c", os.path.abspath(name)], cwd=folder, check=True,
                       stdout=subprocess.DEVNULL)


def by_subprocess(names):
    children = [subprocess.Popen(["timeout", "100", "env", "LC_ALL=C", "nice", "gzip", "-c", name],
                                 stdout=subprocess.DEVNULL) for name in names]
    sys.exit(max(child.wait() for child in children))


def by_fork(names):
    children = [multiprocessing.Process(target=compress, args=(name,)) for name in names]
    for child in children:
        child.start()
    for child in children:
        child.join()


def by_pool(names):
    with concurrent.futures.ProcessPoolExecutor(len(names)) as pool:
        list(pool.map(compress_elsewhere, names))


if __name__ == "__main__":
    {"subprocess": by_subprocess, "fork": by_fork, "pool": by_pool}[sys.argv[1]](sys.argv[2:])
