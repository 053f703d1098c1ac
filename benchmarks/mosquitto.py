"""A Mosquitto broker on a free loopback port, for the hardware benchmarks."""

import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Self


class Mosquitto:
    def __enter__(self) -> Self:
        program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        if program is None:
            raise SystemExit("this benchmark needs mosquitto")
        self._folder, self._held = tempfile.TemporaryDirectory(), socket.socket()
        self._held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._held.bind(("127.0.0.1", 0))  # so that the port stays ours through a restart
        self.port = self._held.getsockname()[1]
        config, self._rules = Path(self._folder.name) / "mosquitto.conf", Path(self._folder.name) / "rules"
        # As root it would otherwise change to a user that cannot read these files.
        settings = ["user root", "set_tcp_nodelay true", "allow_anonymous true", f"acl_file {self._rules}"]
        config.write_text("\n".join([*settings, f"listener {self.port} 127.0.0.1", ""]))
        self._rules.write_text("topic readwrite #\n")
        self._command = [program, "-c", str(config)]
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._held.close()
        self._folder.cleanup()

    def start(self) -> None:
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        while self._process.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.01)
        raise SystemExit("mosquitto did not start")

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def deny(self, topic: str | None) -> None:
        """Drop what is published to this topic from now on, and to no other."""
        self._rules.write_text((f"topic deny {topic}\n" if topic else "") + "topic readwrite #\n")
        self._process.send_signal(signal.SIGHUP)
