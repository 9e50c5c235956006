"""Topic names. Ids are percent-encoded, so that any id is exactly one level of a topic."""

from collections.abc import Sequence
from functools import lru_cache
from urllib.parse import quote, unquote

from roadside.networks.errors import InputError

ROOT = "roadside/v1"
_MAX_LEVEL_CHARS = 4096
# Printable ASCII that means nothing to MQTT or to the encoding stays as it is.
_PLAIN = "".join(c for c in map(chr, range(0x21, 0x7F)) if c not in "/+#%$")


@lru_cache(maxsize=4096)
def escape(name: str) -> str:
    """`name` as one topic level: `/ + # % $`, spaces and non-ASCII become `%XX` (UTF-8)."""
    level = quote(name, safe=_PLAIN, errors="surrogatepass")
    if not level or len(level) > _MAX_LEVEL_CHARS:
        raise InputError(f"the id {name[:40]!r} is empty or too long for an MQTT topic")
    return level


def unescape(level: str) -> str:
    """The id that `escape` turned into `level`."""
    return unquote(level)


class Topics:
    """The topics of one run."""

    def __init__(self, run_id: str) -> None:
        self.root = f"{ROOT}/{escape(run_id)}"
        self.status = f"{self.root}/status"
        self._prefix = f"{self.root}/intersection/"

    def of(self, intersection: str, kind: str) -> str:
        return f"{self._prefix}{escape(intersection)}/{kind}"

    def every(self, kind: str) -> str:
        """The filter that matches `kind` at every intersection."""
        return f"{self._prefix}+/{kind}"

    def for_controller(self, intersections: Sequence[str]) -> tuple[str, ...]:
        """Where a controller of these intersections reads observations, and where it answers."""
        return tuple(
            self.of(intersections[0], kind) if len(intersections) == 1 else self.every(kind)
            for kind in ("observation", "command")
        )

    def parse(self, topic: str) -> tuple[str, str] | None:
        """The intersection and kind that `topic` names, or None if it is not such a topic."""
        if not topic.startswith(self._prefix):
            return None
        level, _, kind = topic[len(self._prefix) :].partition("/")
        return (unescape(level), kind) if level and kind and "/" not in kind else None
