"""The installed nodes as real processes on a ROS domain of their own, and a node to test them."""

import fcntl
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray

from pdr_gnss_fusion.ros.runtime import qos
from pdr_gnss_fusion.ros.runtime.executor import Executor
from pdr_gnss_fusion.ros.runtime.processes import COMPOSED, STAGES, command, stop

TIMEOUT = 90  # s; only a failing test, or a very busy machine, waits so long


def claim_domain(domains):
    """Return a domain that no other test on this machine uses, and the file that holds it."""
    for domain in domains:
        lock = Path(tempfile.gettempdir(), f"pdr_gnss_domain_{domain}.lock").open("w")  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
        else:
            return domain, lock
    raise RuntimeError("every ROS domain is taken")


def stay_on_this_machine():
    """Whatever the user's environment says. After Humble, its variable draws a warning."""
    for name in ("ROS_LOCALHOST_ONLY", "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


class Graph:
    """Use it in a `with`. Logs go to `folder`, and are printed at the end."""

    def __init__(self, folder, domains=range(1, 61)):
        self.folder = Path(folder)
        domain, self._lock = claim_domain(domains)
        stay_on_this_machine()
        self.env = os.environ | {"ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(folder)}
        self._context = rclpy.Context()
        self._context.init(args=[], domain_id=domain)
        self.node = rclpy.create_node("tester", context=self._context)
        self._executor = Executor(context=self._context)
        self._executor.add_node(self.node)
        self.processes = {}  # by full name, without the first slash
        self.reports = {}  # likewise: each node's DiagnosticStatus messages
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, qos.OUTPUT)

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        stop(list(self.processes.values()))
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()
        self._lock.close()
        for name in self.processes:
            print(f"--- {name}\n{self.log(name)}")
        assert kind or not [name for name in self.processes if "Traceback" in self.log(name)]

    def start(self, node, parameters=None, arguments=(), namespace="", ros_arguments=()):
        """Start one of our nodes, and return its process."""
        line = command(node, *arguments, "--ros-args", "-r", f"__ns:=/{namespace}", *ros_arguments)
        for name, value in (parameters or {}).items():
            line += ["-p", f"{name}:={json.dumps(value)}"]
        return self.run(f"{namespace}/{node}".lstrip("/"), line)

    def run(self, name, line, **options):
        """Start any program under a name."""
        self.reports.pop(name, None)
        with self._log_file(name).open("a") as log:
            process = subprocess.Popen(line, env=self.env, stdout=log, stderr=log, **options)
        self.processes[name] = process
        return process

    def start_stages(self, parameters=None, namespace="", composed=False):
        """Start the three processing nodes, and wait until they are up."""
        programs = [COMPOSED] if composed else STAGES
        processes = [self.start(each, parameters, namespace=namespace) for each in programs]
        self._await_reports([f"{namespace}/{stage}".lstrip("/") for stage in STAGES], processes)

    def start_robot(self, parameters=None, composed=False):
        """Start the two nodes that odometry needs, and wait until they are up."""
        parameters = {"ros.motion_source": "odometry"} | (parameters or {})
        programs = [COMPOSED] if composed else STAGES[1:]
        self._await_reports(STAGES[1:], [self.start(each, parameters) for each in programs])

    def await_nodes(self, *names):
        self._await_reports(names, [self.processes[name] for name in names])

    def _await_reports(self, names, processes):
        def all_up():
            assert all(process.poll() is None for process in processes), "a node has ended"
            return all(name in self.reports for name in names)

        self.wait(all_up)

    def listen(self, kind, topic, profile=qos.STREAM):
        """Return the list that a topic's messages will be appended to."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, profile)
        return heard

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def wait(self, condition, seconds=TIMEOUT):
        """Spin until `condition()` gives something, and return that."""
        end = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < end, f"timed out; the nodes say {self._summary()}"
            self.spin(0.05)
        return result

    def await_exit(self, name, seconds=TIMEOUT):
        """Return a process's exit status."""
        self.wait(lambda: self.processes[name].poll() is not None, seconds)
        return self.processes[name].returncode

    def call(self, kind, service, request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        self.spin(0.5)  # the server must also have found the client
        future = client.call_async(request)
        self.wait(future.done)
        return future.result()

    def log(self, name):
        return self._log_file(name).read_text()

    def said(self, name, words):
        """Return the first of a node's diagnostics whose message has these words, or None."""
        return next((each for each in self.reports.get(name, []) if words in each.message), None)

    def values(self, name):
        """Return the values of a node's newest diagnostics."""
        return {each.key: each.value for each in self.reports[name][-1].values}

    def _log_file(self, name):
        return self.folder / f"{name.replace('/', '.')}.log"

    def _on_report(self, report):
        for status in report.status:
            self.reports.setdefault(status.name, []).append(status)

    def _summary(self):
        return {name: (each[-1].message, self.values(name)) for name, each in self.reports.items()}
