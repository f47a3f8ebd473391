"""Holds a Ray cluster of two nodes on loopback, and writes its address into the given folder.

`ray start` cannot: it joins a second node only on the machine's outward address.
"""

import signal
import sys
from pathlib import Path

from ray.cluster_utils import Cluster

folder = Path(sys.argv[1])
cluster = Cluster()
cluster.add_node(node_ip_address="127.0.0.1", include_dashboard=False)
cluster.add_node(node_ip_address="127.0.0.1")
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
(folder / "ray_address").write_text(cluster.address)
signal.pause()
