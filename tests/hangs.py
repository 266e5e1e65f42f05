"""Hangs that reach the time limit at once, so that no test waits, or races a busy machine."""

import ctypes
import signal
import time

from varena.core.runtime import time_limits

LIMIT = 600


def hang():
    """Bring the alarm or a worker's watchdog forward, if it is set to ``LIMIT``, and never end."""
    if 0 < signal.getitimer(signal.ITIMER_REAL)[0] <= LIMIT:
        signal.setitimer(signal.ITIMER_REAL, 0.01, 1)
        while True:
            pass
    if time_limits._deadline is None or time_limits._deadline - time.monotonic() > LIMIT:
        raise SystemExit("The time limit does not hold here.")
    time_limits._set_watchdog(0.05)
    thread, libc = ctypes.c_void_p(), ctypes.CDLL(None)
    libc.pthread_create(ctypes.byref(thread), None, libc.sleep, ctypes.c_void_p(LIMIT // 2))
    ctypes.PyDLL(None).pthread_join(thread, None)  # Deaf to signals, and it holds the GIL.
