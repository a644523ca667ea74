"""Keys that came after version 1, which must not make a stored study or checkpoint look like another model.

The rule: such a key is left out of every description that is compared, as long as it has its default.
"""

from typing import Any

ADDED_KEYS: dict[tuple[str, str], Any] = {("life_cycle", "migration"): "moves"}
"""The default of each `(owner, key)`, as JSON data. An entry never changes once it is released.

The owner is the `type` or `distribution` beside the key, such as "sweep", "MassMigration" or "gamma". Otherwise it is
the key above, such as "populations" or "mutation_model", and at the top "model", "keywords" or "summary".
"""


def without_added_defaults(data: Any, owner: str) -> Any:
    """JSON data as version 1 would describe it, if it uses nothing newer."""
    if isinstance(data, list):
        return [without_added_defaults(item, owner) for item in data]
    if not isinstance(data, dict):
        return data
    kind = data.get("type", data.get("distribution"))
    owner = kind if isinstance(kind, str) else owner
    return {
        key: without_added_defaults(value, key)
        for key, value in data.items()
        if (owner, key) not in ADDED_KEYS or value != ADDED_KEYS[owner, key]
    }
