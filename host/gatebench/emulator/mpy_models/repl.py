"""The friendly and raw REPLs and raw paste, with the bytes that shared/runtime/pyexec.c sends."""

from .editor import Editor, is_unfinished
from .runtime import Reboot, describe
from .terminal import CTRL_A, CTRL_B, CTRL_C, CTRL_D, CTRL_E

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .kernel import Kernel
    from .runtime import Runtime
    from .terminal import Terminal

_PASTE_WINDOW = 128


class Repl:
    def __init__(self, kernel: "Kernel", terminal: "Terminal", runtime: "Runtime") -> None:
        self._kernel = kernel
        self._terminal = terminal
        self._runtime = runtime
        self._editor = Editor(terminal, runtime.namespace)
        self._raw = False

    def serve(self) -> None:
        """Boot, then serve the prompt for ever. A soft reset or a reboot starts the loop again."""
        restart = self._runtime.reboot
        while True:
            try:
                self._runtime.forget_names()
                self._terminal.running_code = True
                restart()
                self._terminal.running_code = False
                while True:
                    self._serve_raw() if self._raw else self._serve_friendly()
                    self._raw = not self._raw
            except SystemExit:
                self._terminal.write("MPY: soft reboot\n")
                restart = self._soft_reset
            except Reboot:
                self._raw, restart = False, self._runtime.reboot

    def _soft_reset(self) -> None:
        self._runtime.soft_reset(run_main=not self._raw)

    def _serve_friendly(self) -> None:
        terminal, system = self._terminal, self._runtime.os
        banner = f"MicroPython {system.version}; {system.machine}\n"
        banner += 'Type "help()" for more information.\n'
        terminal.write(banner)
        while True:
            line = self._editor.read(">>> ")
            if isinstance(line, str):
                self._run_lines(line)
                continue
            terminal.write("\n")
            if line == CTRL_A:
                return
            if line == CTRL_B:
                terminal.write(banner)
            elif line == CTRL_D:
                raise SystemExit
            elif line == CTRL_E:
                self._run_pasted()

    def _run_lines(self, source: str) -> None:
        while is_unfinished(source):
            last = source.split("\n")[-1]
            indent = " " * (len(last) - len(last.lstrip()) + 4 * last.endswith(":"))
            line = self._editor.read("... ", indent)
            if line == CTRL_C:
                return self._terminal.write("\n")
            source += "\n" + (line if isinstance(line, str) else "")
        if source.strip():
            self._terminal.write(self._run(source, "single"))

    def _run_pasted(self) -> None:
        terminal, source = self._terminal, bytearray()
        terminal.write("paste mode; Ctrl-C to cancel, Ctrl-D to finish\n=== ")
        while (key := terminal.read()) not in (CTRL_C, CTRL_D):
            source.append(key)
            terminal.write("\n=== " if key == ord("\r") else bytes([key]))
        terminal.write("\n")
        if key == CTRL_D:
            terminal.write(self._run(bytes(source), "exec"))

    def _serve_raw(self) -> None:
        terminal, source = self._terminal, bytearray()
        banner = "raw REPL; CTRL-B to exit\n>"
        terminal.write(banner)
        while True:
            key = terminal.read()
            if not CTRL_A <= key <= CTRL_D:
                source.append(key)
                continue
            if key == CTRL_B:
                return terminal.write("\n")
            if key == CTRL_A and len(source) == 2 and source[0] == CTRL_E:
                self._raw_paste(source[1])
            elif key == CTRL_A:
                terminal.write(banner)
            elif key == CTRL_D and source:
                terminal.write("OK")
                self._run_raw(source)
            elif key == CTRL_D:
                terminal.write("OK\n")
                raise SystemExit
            source = bytearray()

    def _raw_paste(self, command: int) -> None:
        terminal, source = self._terminal, bytearray()
        if command != ord("A"):
            return terminal.write("R\0>")
        terminal.write(b"R\x01" + bytes([_PASTE_WINDOW, 0, 1]))
        while (key := terminal.read()) not in (CTRL_C, CTRL_D):
            source.append(key)
            if len(source) % _PASTE_WINDOW == 0:
                terminal.write("\x01")
        terminal.write("\x04")
        self._run_raw(source if key == CTRL_D else bytearray(b"raise KeyboardInterrupt"))

    def _run_raw(self, source: bytearray) -> None:
        try:
            self._terminal.write("\x04" + self._run(bytes(source), "exec") + "\x04>")
        except SystemExit:
            self._terminal.write("\x04\x04")
            raise

    def _run(self, source: "str | bytes", mode: str) -> str:
        """Run the user's code. Return its traceback, or an empty string."""
        try:
            self._terminal.running_code = True
            try:
                exec(compile(source, "<stdin>", mode), self._runtime.namespace)
            finally:
                self._runtime.heap.force_unlock()
        except (Exception, KeyboardInterrupt) as error:
            return describe(error)
        finally:
            self._terminal.running_code = False
        if self._kernel.ending:
            raise self._kernel.ending
        return ""
