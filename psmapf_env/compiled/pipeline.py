"""numba's compiler, less the work that our kernels have no use for.

By itself numba optimises each routine and makes machine code of it, and then does both again in
every routine and kernel that calls it. Here that is done once, to the whole kernel.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types.misc import unliteral
from numba.core.typing.templates import infer_global, make_overload_template

from psmapf_env.compiled.progress import reporter

_IDLE_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "find_literally",
    "literal_unroll",
    "nopython_rewrites",
}
"""For ``with``, inner functions, ``literally``, ``literal_unroll`` and array expressions."""


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _RoutineLibrary(_Library):
    """LLVM's code for a routine, left as it is until a kernel takes it in."""

    def finalize(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # makes the copy that kernels will get
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # for which LLVM emits no code
        self._codegen._add_module(self._final_module)


class _KernelLibrary(_Library):
    """A kernel with all that it calls, optimised in one pass."""

    def finalize(self) -> None:
        # The linker drops a function unless it has already met a call of it.
        self._linking_libraries = list(reversed(_callees_first(self, {})))
        super().finalize()

    def _optimize_final_module(self) -> None:
        made = self._codegen._module_pass_manager()
        manager, *builder = made if isinstance(made, tuple) else [made]  # alone before numba 0.62
        manager.run(self._final_module, *builder)


def _callees_first(caller: Any, found: dict[Any, None]) -> dict[Any, None]:
    for callee in caller._linking_libraries:
        if callee not in found:
            if isinstance(callee, _RoutineLibrary):
                _callees_first(callee, found)
            found[callee] = None
    return found


class RoutineCompiler(Compiler):
    library: type = _RoutineLibrary

    def define_pipelines(self) -> list[Any]:
        state = self.state
        reporter.show(f"{state.func_id.modname}.{state.func_id.func_name}")
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (manager,) = super().define_pipelines()
        manager.passes = [each for each in manager.passes if each[0].name() not in _IDLE_PASSES]
        manager.finalize()
        return [manager]


class KernelCompiler(RoutineCompiler):
    library = _KernelLibrary


def _widened(argument: Any) -> Any:
    return numba.int64 if unliteral(argument) in (numba.int32, numba.int64) else argument


def register_routine(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """An int32 that is passed for an ``int`` is widened, or each mix of the two is compiled."""
    annotations = map(function.__annotations__.get, function.__code__.co_varnames)
    takes_int = [annotation in (int, "int", int | np.ndarray) for annotation in annotations]
    options = options | {"nopython": True, "no_cpython_wrapper": True}
    template: Any = make_overload_template(
        function, lambda *_, **__: function, options, strict=False, inline="never"
    )

    class Widening(template):
        def generic(self, types: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            pairs = zip(types, takes_int, strict=False)
            wide = (_widened(each) if widen else each for each, widen in pairs)
            return super().generic(tuple(wide), keywords)

        def _get_impl(self, types: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            """numba keys on the caller's flags too, which differ between a kernel and a routine."""
            key = self.context, tuple(types), tuple(keywords.items()), None
            return self._impl_cache.get(key) or self._build_impl(key, types, keywords)

    infer_global(function, numba.types.Function(Widening))
