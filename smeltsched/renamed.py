"""Names from earlier releases, kept working under the names that replaced them."""

from collections.abc import Callable
from functools import wraps
from operator import attrgetter
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)


def former_fields(**new_by_old: str) -> Callable[[Class], Class]:
    """A class decorator that keeps a dataclass's old field names, to read and as keywords."""

    def decorate(cls: Any) -> Any:
        init = cls.__init__

        @wraps(init)
        def init_by_either_name(self: Any, *args: Any, **kwargs: Any) -> None:
            for old in new_by_old.keys() & kwargs.keys():
                kwargs[new_by_old[old]] = kwargs.pop(old)
            init(self, *args, **kwargs)

        cls.__init__ = init_by_either_name
        cls._new_field_by_old = new_by_old
        for old, new in new_by_old.items():
            setattr(cls, old, property(attrgetter(new), doc=f"The former name of `{new}`."))
        return cls

    return decorate


def former_fields_of(cls: type) -> dict[str, str]:
    """The old field names that `former_fields` has kept on a class, each with its new name."""
    return getattr(cls, "_new_field_by_old", {})
