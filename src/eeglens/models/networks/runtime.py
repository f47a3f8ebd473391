"""TensorFlow and Keras, loaded quietly and held to this process's share of the cores."""

import ctypes
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from eeglens.core.errors import UserError
from eeglens.core.threads import thread_count


@contextmanager
def _native_messages_held() -> Iterator[None]:
    """Hold back standard error, and show it only on failure.

    TensorFlow's C++ writes its first lines before it reads its own log level.
    """
    sys.stderr.flush()
    with tempfile.TemporaryFile() as held:
        terminal = os.dup(2)
        os.dup2(held.fileno(), 2)
        try:
            yield
        except Exception:
            held.seek(0)
            os.write(terminal, held.read())
            raise
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)


def _keep_freed_memory() -> None:
    """Stop glibc from returning each step's tensors to the system, only to fault them in again."""
    if platform.libc_ver()[0] == "glibc" and "GLIBC_TUNABLES" not in os.environ:
        trim_threshold, top_pad, mmap_threshold = -1, -2, -3
        for option, megabytes in ((trim_threshold, 128), (top_pad, 64), (mmap_threshold, 32)):
            ctypes.CDLL(None).mallopt(option, megabytes * 2**20)


_keep_freed_memory()
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("KERAS_BACKEND", "tensorflow")

with _native_messages_held():
    import keras
    import tensorflow as tf

    tf.get_logger().setLevel("ERROR")
    # These raise if the caller's own code has started TensorFlow, whose settings then stand.
    with suppress(RuntimeError):
        tf.config.threading.set_intra_op_parallelism_threads(thread_count())
        tf.config.threading.set_inter_op_parallelism_threads(min(2, thread_count()))
        for _gpu in tf.config.list_physical_devices("GPU"):
            tf.config.experimental.set_memory_growth(_gpu, True)
    tf.config.list_logical_devices()

if keras.backend.backend() != "tensorflow":
    raise UserError(
        f"Keras is set to its {keras.backend.backend()} backend, and eeglens needs TensorFlow."
        " Set KERAS_BACKEND=tensorflow."
    )
