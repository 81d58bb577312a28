"""Named tuples by reference, inside compiled code.

numba passes a tuple as all the words of all its arrays, which for a large workspace doubles the time to compile. A
reference is one word. Its fields are read as usual, and a field that is a named tuple is a reference too.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, whole: Any) -> None:
        super().__init__(name=f"Reference({whole})")
        self.whole = whole

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """A short name for the compiler's symbols. They also carry a number that tells functions apart."""
        return self.whole.instance_class.__name__, ()


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(kind.whole).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: Any, name: str) -> Any:
        field = kind.whole[kind.whole.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: Any, pointer: Any, name: str) -> Any:
    place = kind.whole.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, place)
    return field if isinstance(kind.whole[place], types.BaseNamedTuple) else builder.load(field)


@intrinsic
def by_reference(_: Any, whole: Any) -> Any:
    """It holds until the calling function returns."""
    return _Reference(whole)(whole), lambda context, builder, signature, args: cgutils.alloca_once_value(builder, *args)


@intrinsic
def by_value(_: Any, reference: Any) -> Any:
    return reference.whole(reference), lambda context, builder, signature, args: builder.load(*args)
