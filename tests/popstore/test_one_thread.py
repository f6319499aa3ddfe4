import os
import subprocess
import sys


def test_a_fit_has_one_thread_even_in_a_library_that_the_model_imports_late():
    program = """
from threadpoolctl import threadpool_info
from popstore.pipeline.fitting import one_thread
with one_thread():
    import scipy.linalg
    print({library["num_threads"] for library in threadpool_info()})
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True).strip() == "{1}"
