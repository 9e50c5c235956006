"""A real mosquitto on a free loopback port.

with Mosquitto(tmp_path) as broker:
    ...  # broker.url, broker.port, broker.stop(), broker.start(), broker.restart()
"""

import getpass
import os
import shutil
import socket
import subprocess
import time

from support.data import unavailable


def program(name):
    """The path of an installed program. Servers lie in sbin, which a user's PATH may lack."""
    path = shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin")
    if path is None:
        unavailable(f"{name} is not installed")
    return path


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what="the condition", timeout_s=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.005)
    return value


def make_certificate(folder):
    """A self-signed certificate for 127.0.0.1, which is its own CA, and its key."""
    certificate, key = folder / "broker.crt", folder / "broker.key"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    names = ["-subj", "/CN=test broker", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = [program("openssl"), *options.split(), *names, "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key


class Mosquitto:
    """Listens inside `with`, or from `start` to `stop`. A restart keeps the port and nothing else.

    `passwords` maps users to passwords and shuts out everyone else. `acl` is the text of an ACL
    file. With `tls`, clients trust `ca_file`. `settings` replaces all the lines that those three
    would write below `listener`; the files are `passwords`, `acl`, `broker.crt` and `broker.key`
    in `folder`, where mosquitto runs.
    """

    def __init__(self, folder, *, passwords=None, acl=None, tls=False, settings=None):
        self.folder = folder / "mosquitto"
        self.folder.mkdir(exist_ok=True)
        self.port = None
        self.ca_file = None
        self._process = None
        lines = ["set_tcp_nodelay true", f"allow_anonymous {str(not passwords).lower()}"]
        if passwords:
            file = self.folder / "passwords"
            file.write_text("".join(f"{user}:{word}\n" for user, word in passwords.items()))
            subprocess.run([program("mosquitto_passwd"), "-U", file], check=True)
            lines.append("password_file passwords")
        if acl is not None:
            (self.folder / "acl").write_text(acl)
            lines.append("acl_file acl")
        if tls:
            self.ca_file, _ = make_certificate(self.folder)
            lines += ["certfile broker.crt", "keyfile broker.key"]
        self._settings = "\n".join(lines) if settings is None else settings

    @property
    def url(self):
        return self.url_for(None)

    def url_for(self, user):
        scheme = "mqtts" if self.ca_file else "mqtt"
        return f"{scheme}://{f'{user}@' if user else ''}127.0.0.1:{self.port}"

    @property
    def pid(self):
        return self._process.pid

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self):
        # Another test may take a free port before mosquitto does.
        for port in [self.port] if self.port else (free_port() for _ in range(5)):
            if self._listen(port):
                self.port = port
                return self
        raise AssertionError(f"mosquitto did not start:\n{self.log}")

    def _listen(self, port):
        # Started by root, mosquitto would become a user who cannot read the test's folder.
        head = f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\n"
        (self.folder / "mosquitto.conf").write_text(f"{head}{self._settings}\n")
        with (self.folder / "log").open("w") as log:
            self._process = subprocess.Popen(
                [program("mosquitto"), "-c", "mosquitto.conf"],
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )
        wait_until(lambda: self._process.poll() is not None or " running" in self.log, "mosquitto")
        return self._process.poll() is None

    def stop(self):
        """Kill it, as a crash would: no last will is published."""
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
