"""A Mininet switch that runs the of2p4 on PATH.

sudo mn --custom mininet_of2p4.py --switch of2p4 --controller remote --test pingall
"""

import atexit
import re
import shlex
import shutil
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from typing import IO, Any

from mininet.link import Intf  # type: ignore[import]
from mininet.log import error, warn  # type: ignore[import]
from mininet.node import Controller, Switch  # type: ignore[import]

TURNED_AWAY = re.compile(r'msg=disconnected .*reason="(.*(?:OFPHFC|TLS).*)"')


class Of2p4Switch(Switch):
    """One `of2p4 serve`. `target` is embedded or bmv2, and `opts` holds any further flags.

    `failMode` and `protocols` are as for Mininet's OVSSwitch.
    """

    def __init__(
        self, name: str, target: str = "embedded", failMode: str = "secure", protocols: str = "", **params: Any
    ) -> None:
        super().__init__(name, **params)
        self.target, self.failMode, self.protocols = target, failMode, protocols
        self.process: subprocess.Popen[bytes] | None = None

    def start(self, controllers: list[Controller]) -> None:
        """Return once the switch takes OpenFlow connections."""
        if not shutil.which("of2p4"):
            raise RuntimeError('of2p4 is not on PATH, which sudo resets: try sudo env "PATH=$PATH" mn ...')
        self.folder = Path(tempfile.mkdtemp(prefix=f"of2p4-{self.name}-"))
        self.log = self.folder / "log"
        self.address = f"unix:{self.folder}/openflow"
        command = ["of2p4", "serve", f"--target={self.target}", f"--dpid={self.dpid}", f"--name={self.name}"]
        command += [f"--port={number}={intf}" for number, intf in self.intfs.items() if intf.name != "lo"]
        command += [f"--controller={c.protocol}:{c.IP()}:{c.port}" for c in controllers]
        command.append(f"--fail-mode={self.failMode}")
        if self.protocols:
            command.append(f"--protocols={self.protocols}")
        if self.listenPort:
            command.append(f"--listen=ptcp:{self.listenPort}")
        command += [*shlex.split(self.opts), f"--listen=p{self.address}"]
        self.process = process = self.popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        logger = threading.Thread(target=self.keep_log, args=(process.stdout, self.log.open("w")), daemon=True)
        logger.start()
        atexit.register(self.stop, deleteIntfs=False)  # after an error or Ctrl-C, mn stops no switch
        while not (self.folder / "openflow").exists():
            if process.poll() is not None:
                logger.join(1)
                why = f"{self.name} did not start: {self.log.read_text()}"
                error(f"\n*** {why}")  # mn's clean-up can bury the exception
                raise RuntimeError(why)
            time.sleep(0.02)

    def keep_log(self, output: IO[bytes], log: IO[str]) -> None:
        """Copy the switch's output to its log, and show each reason for which a controller was turned away."""
        shown = set()
        with log:
            for raw in output:
                line = raw.decode(errors="replace")
                log.write(line)
                log.flush()
                refusal = TURNED_AWAY.search(line)
                if refusal and refusal[1] not in shown:
                    shown.add(refusal[1])
                    warn(f"\n*** {self.name} and its controller did not agree: {refusal[1]}\n")

    def connected(self) -> bool:
        """Say whether a controller is connected, or the switch can do without."""
        if self.process is None:
            return False
        # ss names the owner of each connection. Those to listenPort are from tools.
        connections = self.cmd(f"ss -Htnp state established sport != :{self.listenPort or 0}")
        return f"pid={self.process.pid}," in connections or self.failMode == "standalone"

    def dpctl(self, command: str, *args: str) -> str:
        """Run a command of `of2p4 ctl`, such as dump-flows."""
        return str(self.cmd("of2p4 ctl", command, self.address, *args))

    def attach(self, intf: Intf | str) -> None:
        """Make one of the node's interfaces a port of the running switch."""
        intf = self.intf(intf)
        self.cmd("ip link set", intf, "up")
        self.change_ports("add-port", f"{self.ports[intf]}={intf}")

    def detach(self, intf: Intf | str) -> None:
        """Undo attach."""
        self.change_ports("del-port", str(self.ports[self.intf(intf)]))

    def change_ports(self, command: str, port: str) -> None:
        """Run add-port or del-port, which print only what went wrong."""
        if self.process is not None and (complaint := self.dpctl(command, port).strip()):
            raise RuntimeError(f"{self.name}: {complaint}")

    def stop(self, deleteIntfs: bool = True) -> None:
        """End the switch, and any bmv2 that it started."""
        if self.process is not None:
            self.process.terminate()
            self.process.wait()
            self.process = None
            shutil.rmtree(self.folder, ignore_errors=True)
        super().stop(deleteIntfs)


switches = {"of2p4": Of2p4Switch}
