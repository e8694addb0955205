"""How Windows announces the end of a program, with or without a window of the program's own."""

import ctypes
import sys
import threading
from collections.abc import Callable
from typing import Any

WINDOW_TITLE = "OneSun bench"
WM_QUERYENDSESSION, WM_ENDSESSION = 0x11, 0x16
CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT, CTRL_SHUTDOWN_EVENT = 2, 5, 6
# The ends of the range that applications may use. Windows ends the highest first.
END_FIRST, END_LAST = 0x3FF, 0x100
_GWLP_WNDPROC = -4

callbacks: dict[str, Any] = {}
"""Windows holds only their addresses, so they must be kept alive here."""
_starting = threading.Lock()


def set_place_in_shutdown(level: int) -> None:
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetProcessShutdownParameters(level, 0)


def listen_for_the_end(when_likely: Callable[[], None], when_certain: Callable[[], None]) -> None:
    """Windows waits for each call, but only for about five seconds. Later calls do nothing."""
    if sys.platform != "win32":
        return

    def on_console(event: int) -> int:
        if event in (CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT, CTRL_SHUTDOWN_EVENT):
            when_certain()
        return False

    with _starting:
        if callbacks:
            return
        set_place_in_shutdown(END_FIRST)
        callbacks["console"] = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_console)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(callbacks["console"], True)
        ready = threading.Event()
        arguments = (when_likely, when_certain, ready)
        threading.Thread(target=_hidden_window, args=arguments, name="end", daemon=True).start()
        ready.wait(5.0)


def _hidden_window(
    when_likely: Callable[[], None], when_certain: Callable[[], None], ready: threading.Event
) -> None:
    """A process that has loaded user32.dll hears of log-off and shutdown only through a window."""
    if sys.platform != "win32":
        return
    from ctypes import wintypes

    # A copy of its own, so that these argument types trouble no other library.
    user32 = ctypes.WinDLL("user32")
    handle, text, number = wintypes.HWND, wintypes.LPCWSTR, ctypes.c_int
    message_types = (handle, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
    user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = message_types, wintypes.LPARAM
    user32.CreateWindowExW.argtypes = (number, text, text, *[number] * 5, *[handle] * 4)
    user32.CreateWindowExW.restype = handle
    # 32-bit Windows has only the older name.
    set_field = getattr(user32, "SetWindowLongPtrW", None) or user32.SetWindowLongW
    set_field.argtypes = (handle, number, ctypes.c_void_p)

    def on_message(window: int, message: int, w_param: int, l_param: int) -> int:
        if message == WM_QUERYENDSESSION:
            when_likely()
        elif message == WM_ENDSESSION and w_param:
            when_certain()
        return user32.DefWindowProcW(window, message, w_param, l_param)

    callbacks["window"] = ctypes.WINFUNCTYPE(wintypes.LPARAM, *message_types)(on_message)
    window = user32.CreateWindowExW(0, "STATIC", WINDOW_TITLE, *[0] * 5, *[None] * 4)
    set_field(window, _GWLP_WNDPROC, ctypes.cast(callbacks["window"], ctypes.c_void_p))
    ready.set()
    message = ctypes.byref(wintypes.MSG())
    while user32.GetMessageW(message, None, 0, 0) > 0:
        user32.DispatchMessageW(message)
