"""Errors that name the place in a launch file, and the word that was probably meant."""

import difflib
from collections.abc import Collection

from lissom.stream.errors import InputError
from lissom.stream.files.redact import redact

_NOT_TAKEN = {
    "package|arguments|parameters|remappings|ns|node-name|node_name|condition": (
        "ROS 2's YAML names are pkg, exec, args, param, remap, namespace, name, and if or unless."
    ),
    "executable|cmd": "Write a `node` with `exec`. Without `pkg: lissom` it starts a program of your own.",
    "set_env|unset_env|append_env|additional_env": "Give each node its variables under its own `env`.",
    "set_parameter|set_parameters_from_file|from|allow_substs|value-sep|value_sep|type": (
        "Give each node's parameters under its own `param`, each with a `name` and a `value`."
    ),
    "set_remap": "Give each node its own `remap`.",
    "node_container|load_composable_node|composable_node|lifecycle_node": "Every node is a process: use `node`.",
    "timer|period|on_exit|shutdown|required": "Remove it. Nodes wait for each other, and end with the stream.",
    "launch-prefix|launch_prefix|prefix": "Remove it. To run a node under a debugger, start it with `lissom node`.",
    "ros_args|exec_name|emulate_tty|log|cwd|shell|set_use_sim_time|sigterm_timeout|sigkill_timeout": (
        "Remove it: Lissom's nodes are not ROS nodes, and it has nothing in its place."
    ),
    "respawn_max_retries": "Remove it. A node that keeps crashing is started again ever more slowly.",
    "forwarding|keep": "Remove it. Values always pass into a group.",
    "eval|any|all": "Combine $(equals), $(not), $(and), $(or) and $(if) instead.",
    "optenv": "Write $(env NAME DEFAULT).",
    "find|find-pkg-prefix|find-exec|exec-in-pkg|filename": "Give a path, perhaps from $(dirname).",
    "command|file-content|anon": "Work the value out beforehand, and pass it as an argument or with $(env NAME).",
    "namespace": "A `namespace` goes on a node. For an include or a group, put `- push_ros_namespace:` before it.",
    "env": "`env` goes on each node.",
    "output": "`output` goes on a node.",
}
"""What to do about words from ROS's launch files that Lissom does not take, or not in that place."""


def fault(place: str, cause: str, hint: str) -> InputError:
    """An error at `place`, a file and perhaps its line."""
    return InputError(f"{place}: {cause}", hint)


def quoted(text: str) -> str:
    """A user's text, fit for one line of an error: short, and with no password."""
    text = redact(text[:1000])
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def instead_of(wrong: str, known: Collection[str]) -> str:
    """A hint for a key or a substitution that is refused. A word of ROS's is no misspelling of one of ours."""
    for words, advice in _NOT_TAKEN.items():
        if wrong in words.split("|"):
            return advice
    if wrong == "arg" and "var" in known:
        return "An argument's value is $(var NAME)."
    return choose_from(wrong, known)


def choose_from(wrong: str, known: Collection[str]) -> str:
    """A hint that lists `known`, led by the one nearest to `wrong`."""
    if not known:
        return "Remove it, or declare it with `- arg:` before it is used."
    nearest = difflib.get_close_matches(wrong[:80].lower(), list(known), 1, cutoff=0.7)
    return (f"Did you mean {nearest[0]!r}? " if nearest else "") + f"Use one of: {', '.join(known)}."
