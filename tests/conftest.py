import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test processes already use the cores
gc.set_threshold(50_000)  # as the command does: ball arithmetic makes many short-lived objects
