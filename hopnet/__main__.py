"""How the `hopnet` command begins and ends, whatever happens in between.

Nothing else is imported until the signals are in hand, so that an early Ctrl-C prints no traceback.
"""

import os
import signal
import sys

_FAILED, _INTERRUPTED = 3, 130


class _Interrupts:
    """Makes SIGINT, SIGTERM and SIGHUP raise KeyboardInterrupt, and remembers that one came."""

    def __init__(self) -> None:
        self.came = False
        # A shell starts background jobs with SIGINT ignored. Only `nohup` means what it says.
        signal.signal(signal.SIGINT, self._on_signal)
        signal.signal(signal.SIGTERM, self._on_signal)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            signal.signal(signal.SIGHUP, self._as_sigterm)
        sys.unraisablehook = self._on_unraisable

    def _on_signal(self, number: int, frame: object) -> None:
        self.came = True
        # A closing terminal sends two signals. The second must not break into the clean-up.
        error = sys.exception()
        while error and not isinstance(error, KeyboardInterrupt):
            error = error.__context__
        if not error:
            raise KeyboardInterrupt

    def _as_sigterm(self, number: int, frame: object) -> None:
        signal.raise_signal(signal.SIGTERM)  # for which a command may have its own handler

    def _on_unraisable(self, lost: "sys.UnraisableHookArgs") -> None:
        """Python drops what is raised in a destructor or a callback, so raise it again later."""
        if lost.exc_type is KeyboardInterrupt:
            signal.signal(signal.SIGALRM, self._on_signal)
            signal.setitimer(signal.ITIMER_REAL, 0.01)
        elif not self.came:
            sys.__unraisablehook__(lost)


def main() -> None:
    interrupts = _Interrupts()
    # numpy's thread pool would only spin, on cores that the workers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        try:
            from hopnet.loading import name_clash

            # A small box has neither Typer nor the memory for it.
            light = sys.argv[1:2] in (["node"], ["watch"], ["--version"])
            name_clash.load("deploy.commands" if light else "cli.app").main()
        finally:
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_IGN)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        # A library that is interrupted while it loads may raise something else instead.
        if interrupts.came and not isinstance(error, OSError):
            sys.exit(_INTERRUPTED)
        if os.environ.get("HOPNET_TRACEBACK"):
            sys.excepthook(type(error), error, error.__traceback__)
        try:
            from hopnet.errors import cause_of

            print(f"error: {cause_of(error)}", file=sys.stderr)
        finally:
            sys.exit(_FAILED)  # never Python's own 1, which here means "not converged"


if __name__ == "__main__":
    main()
