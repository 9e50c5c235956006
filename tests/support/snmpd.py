"""Net-SNMP's snmpd on a free loopback port, serving the objects of `ntcip_controller.py`."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

from support.mosquitto import free_port, program, wait_until

WRITER, READER = "s3cret-writer", "s3cret-reader"


class Snmpd:
    """With `show`, the test sets the lights. Until then an actuated controller does."""

    def __init__(self, folder):
        self.folder = folder / "snmpd"
        self.folder.mkdir()
        self.port = free_port(socket.SOCK_DGRAM)
        self.address = f"127.0.0.1:{self.port}"
        self._process = None
        script = Path(__file__).with_name("ntcip_controller.py")
        (self.folder / "test.conf").write_text(
            f"agentaddress udp:{self.address}\n"
            f"rwcommunity {WRITER} 127.0.0.1\n"
            f"rocommunity {READER} 127.0.0.1\n"
            f"pass_persist .1.3.6.1.4.1.1206.4.2.1 {sys.executable} -I {script} {self.folder}\n"
        )
        (self.folder / "writes").touch()

    def show(self, masks):
        """Give objects, named by what follows the NTCIP 1202 prefix, fixed values."""
        (draft := self.folder / "draft").write_text(json.dumps(masks))
        draft.replace(self.folder / "shown")

    @property
    def actuations(self):
        """The mask last written to each group of detectors."""
        return dict(self.writes)

    @property
    def writes(self):
        lines = (self.folder / "writes").read_text().split("\n")[:-1]
        return [tuple(map(int, line.split())) for line in lines]

    def start(self):
        # No other module, as some listen on ports of their own.
        options = "-f -Lo -C -c test.conf -I pass_persist,vacm_conf"
        settings = {"SNMP_PERSISTENT_DIR": str(self.folder / "state"), "MIBS": ""}
        log = self.folder / "log"
        with log.open("w") as file:
            self._process = subprocess.Popen(
                [program("snmpd"), *options.split()],
                cwd=self.folder,
                env=os.environ | settings,
                stdout=file,
                stderr=file,
            )
        wait_until(lambda: self._process.poll() is not None or "version" in log.read_text())
        assert self._process.poll() is None, log.read_text()
        return self

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
