"""A real sshd on 127.0.0.1, with keys and configs of its own, and a link that can be cut."""

import contextlib
import getpass
import os
import selectors
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path


class Sshd:
    """`prefix` is put before sshd's command line, to start it in a namespace or a chroot."""

    def __init__(self, folder, program, prefix=(), user=None, settings=None):
        self.folder, self._sshd, self._prefix = folder, program("sshd"), prefix
        self._user = user or getpass.getuser()
        program("ssh")
        for key in ("host_key", "user_key"):
            keygen = [program("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", folder / key]
            subprocess.run(keygen, check=True)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        if settings is None:  # a login that finds this regrasp, and none of this user's dot files
            settings = f'SetEnv "PATH={Path(sys.executable).parent}:/usr/bin:/bin" "HOME={folder}"'
        (folder / "sshd_config").write_text(
            f"ListenAddress 127.0.0.1:{self.port}\nHostKey {folder}/host_key\nPidFile none\n"
            f"AuthorizedKeysFile {folder}/user_key.pub\nStrictModes no\nUsePAM no\n"
            f"AuthenticationMethods publickey\nPermitUserRC no\n{settings}\n"
        )
        self.config = self.client_config("ssh_config", self.port)

    def client_config(self, name, port, trusted="host_key"):
        """Whatever host is named, this config leads to 127.0.0.1."""
        known_hosts = self.folder / f"{name}.known_hosts"
        known_hosts.write_text(f"device {(self.folder / f'{trusted}.pub').read_text()}")
        (self.folder / name).write_text(
            f"HostName 127.0.0.1\nPort {port}\nUser {self._user}\nHostKeyAlias device\n"
            f"IdentityFile {self.folder}/user_key\nIdentitiesOnly yes\nIdentityAgent none\n"
            f"UserKnownHostsFile {known_hosts}\nGlobalKnownHostsFile /dev/null\n"
            "StrictHostKeyChecking yes\nBatchMode yes\nKexAlgorithms curve25519-sha256\n"
        )
        return self.folder / name

    def __enter__(self):
        if os.geteuid() == 0:
            Path("/run/sshd").mkdir(exist_ok=True)  # as root, sshd will not start without it
        log = self.folder / "sshd.log"
        with log.open("w") as errors:
            command = [*self._prefix, self._sshd, "-D", "-e", "-f", self.folder / "sshd_config"]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=errors)
        while "Server listening" not in log.read_text():
            assert self._process.poll() is None, log.read_text()
            time.sleep(0.02)
        return self

    def __exit__(self, *exception):
        self._process.terminate()
        self._process.wait()

    @contextlib.contextmanager
    def cut_after(self, limit):
        """Yield a client config for one connection, which drops once `limit` bytes have passed."""
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.settimeout(60)
            relay = threading.Thread(target=self._relay, args=(listener, limit))
            relay.start()
            yield self.client_config("cut_config", listener.getsockname()[1])
            relay.join()

    def _relay(self, listener, limit):
        with (
            listener.accept()[0] as client,
            socket.create_connection(("127.0.0.1", self.port)) as server,
            selectors.DefaultSelector() as selector,
        ):
            selector.register(client, selectors.EVENT_READ, server)
            selector.register(server, selectors.EVENT_READ, client)
            while limit > 0 and (ready := selector.select(60)):
                key = ready[0][0]
                if not (data := key.fileobj.recv(min(limit, 16384))):
                    return
                key.data.sendall(data)
                limit -= len(data)
