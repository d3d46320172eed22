"""Usage: launch.py fork|pool NAME... Starts one job for each name, all at once."""
import concurrent.futures
import gzip
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile


def compress(name):
    with open(name, "rb") as source, gzip.open(os.devnull, "wb") as sink:
        shutil.copyfileobj(source, sink)


def solve(name):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["nice", "sh", os.path.abspath("solve"), name, folder], cwd=folder,
                       check=True)


if __name__ == "__main__":
    way, *names = sys.argv[1:]
    if way == "fork":
        context = multiprocessing.get_context("fork")
        for name in names:
            context.Process(target=compress, args=(name,)).start()
    else:
        with concurrent.futures.ProcessPoolExecutor(len(names)) as pool:
            list(pool.map(solve, names))
