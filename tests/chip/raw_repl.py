"""MicroPython's raw REPL, for an emulated chip that has `received`, `run`, `send` and `until`."""

import json

_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"


class RawRepl:
    exec_limit_ms = 2000

    def run_briefly(self):
        self.run(50_000)

    def enter_raw_repl(self):
        self.received.clear()
        self.send(b"\r\x01")
        self.wait_for_raw_prompt()

    def wait_for_raw_prompt(self):
        self.until(lambda: self.received.endswith(_RAW_PROMPT), 5000)

    def soft_reset(self):
        """From the raw REPL, as mpremote does, so main.py is skipped."""
        self.received.clear()
        self.send(b"\x04")
        self.wait_for_raw_prompt()

    def exec(self, code):
        self.received.clear()
        self.send(code.encode() + b"\x04")
        self.until(lambda: self.received.count(4) >= 2 and self.received.endswith(b">"), self.exec_limit_ms)
        printed, error, _ = self.received.decode().removeprefix("OK").split("\x04")
        if error:
            raise RuntimeError(error)
        return printed

    def eval(self, expression):
        return json.loads(self.exec(f"import json;print(json.dumps({expression}))"))
