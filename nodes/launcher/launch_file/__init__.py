"""Launch files, in a strict subset of ROS 2's YAML format. Values stay text, and every fault is an InputError."""

from lissom.nodes.launcher.launch_file.arguments import Argument, parse_overrides, read_arguments
from lissom.nodes.launcher.launch_file.expansion import NodeEntry, read_nodes
from lissom.nodes.launcher.launch_file.finding import find_launch_file

__all__ = ["Argument", "NodeEntry", "find_launch_file", "parse_overrides", "read_arguments", "read_nodes"]
