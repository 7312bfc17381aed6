"""How the kernels are compiled: by numba, with its costliest habits replaced.

`bundles` passes a named tuple of arrays as one address, `lowering` makes less code to optimise,
`linking` optimises each function once for an entry and not once for every caller, `cache` keeps
the result, and `sharing` divides the work.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import compiler, typing
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from bega.kernels.jit.bundles import bundled
from bega.kernels.jit.cache import Cache
from bega.kernels.jit.linking import Part, Whole
from bega.kernels.jit.lowering import LeanLowering

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (`_nrt`) would only slow every call.
_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# For closures, array expressions and the like, of which kernels have none.
_NEEDLESS_PASSES = ("inline_closure_likes", "nopython_rewrites", "with_lifting")


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        [pipeline] = super().define_pipelines()
        pipeline.passes = [
            (LeanLowering if step.name() == "native_lowering" else step, purpose)
            for step, purpose in pipeline.passes
            if step.name() not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class _PartCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = Part(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _WholeCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        state, given = self.state, self.state.args
        state.library = Whole(state.targetctx.codegen(), function.__qualname__)
        state.args = tuple(map(bundled, given))
        result = super().compile_extra(function)
        # Python's calls are matched by the types that numba sees in them.
        return result._replace(signature=typing.signature(result.signature.return_type, *given))


class _Inner(CPUDispatcher):  # type: ignore[misc]
    """Compiles once, not for each constant and width of integer passed: half the compile time."""

    def __init__(self, function: Any, forceinline: bool = False) -> None:
        # Unless it is said, a function is inlined if its first caller was.
        options = {"forceinline": forceinline, "no_cpython_wrapper": True, **_OPTIONS}
        super().__init__(function, targetoptions=options, pipeline_class=_PartCompiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = map(numba.types.unliteral, args)
        wide = [numba.int64 if isinstance(kind, numba.types.Integer) else kind for kind in plain]
        return super().get_call_template(wide, kws)


class _Entry(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        options = {"nogil": True, **_OPTIONS}
        super().__init__(function, targetoptions=options, pipeline_class=_WholeCompiler)
        self._cache = Cache(function)
        self._as_inner = _Inner(function)

    @property
    def _numba_type_(self) -> Any:
        """What a kernel that calls it gets."""
        return self._as_inner._numba_type_


def inner(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, _Inner(function))


def inlined(function: F) -> F:
    """As `inner`, for a function in a hot loop that is to be copied into each caller."""
    return cast(F, _Inner(function, forceinline=True))


def entry(function: F) -> F:
    """Compile a function that Python calls, and cache it where there is room."""
    return cast(F, _Entry(function))


def is_ready(kernel: Any, kinds: tuple[Any, ...]) -> bool:
    """Whether an entry is ready for arguments of these types, or can be loaded. If so, it is."""
    if is_kept := kinds in kernel.overloads or kernel._cache.has(kinds, kernel.targetctx):
        kernel.compile(kinds)
    return bool(is_kept)


def address_of(kernel: Any, *arguments: Any) -> int:
    """Of an entry that takes such arguments, for `call_detached`."""
    kernel.compile(kinds := tuple(map(numba.typeof, arguments)))
    compiled = kernel.overloads[kinds]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name))


def _call_detached(_typing: Any, address: Any, bundle: Any, first: Any, second: Any) -> Any:
    kinds = bundle, numba.int64, numba.int64

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        convention = context.call_conv
        pointer = convention.get_function_type(numba.boolean, kinds).as_pointer()
        callee = builder.inttoptr(arguments[0], pointer)
        return convention.call_function(builder, callee, numba.boolean, kinds, arguments[1:])[1]

    return numba.boolean(numba.int64, *kinds), generate


call_detached: Callable[[int, Any, int, int], bool] = intrinsic(_call_detached)
"""In a kernel: call the entry at an address, which takes a named tuple and two integers.

The callee is then compiled once, and not into every entry that can reach it.
"""
