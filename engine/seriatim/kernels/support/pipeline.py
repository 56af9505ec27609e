"""Numba's compiler, without the work that kernels do not need. This halves the time to compile.

It uses Numba's private names, which is why pyproject.toml bounds Numba's version from above.
"""

from typing import Any, ClassVar

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core import cgutils, codegen, compiler, compiler_machinery, lowering, typed_passes

# Numba's passes for what no kernel has: closures, `with`, `raise`, literals and array expressions.
_NEEDLESS = {
    *("WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "InlineInlinables"),
    *("RewriteSemanticConstants", "DeadBranchPrune", "RewriteDynamicRaises", "FindLiterallyCalls"),
    *("LiteralUnroll", "LiteralPropagationSubPipelinePass", "InlineOverloads", "NopythonRewrites"),
}


class _Lowering(lowering.Lower):  # type: ignore[misc]
    """Reads and writes an array's element by its address. Numba would take some thirty
    instructions, to allow for an index that counts from the end. No kernel may use one."""

    def _element(self, array: Any, index: Any) -> Any:
        """Its address, or None for a slice, a row or a strided array, which are left to Numba."""
        kind, given, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        kinds = list(given) if isinstance(given, types.BaseTuple) else [given]
        is_whole = isinstance(kind, types.Array) and (kind.layout, kind.ndim) == ("C", len(kinds))
        if not is_whole or not all(isinstance(each, types.Integer) for each in kinds):
            return None
        found, places = self.loadvar(array.name), [self.loadvar(index.name)]
        places = places if kinds == [given] else cgutils.unpack_tuple(builder, places[0])
        field, offset = self.context.data_model_manager[kind].get_field_position, cgutils.intp_t(0)
        for axis, (place, its_kind) in enumerate(zip(places, kinds, strict=True)):
            at = self.context.cast(builder, place, its_kind, types.intp)
            length = builder.extract_value(found, [field("shape"), axis])
            if numba.config.BOUNDSCHECK:
                cgutils.do_boundscheck(self.context, builder, at, length)
            offset = builder.add(builder.mul(offset, length), at)
        return builder.gep(builder.extract_value(found, field("data")), [offset], inbounds=True)

    def lower_getitem(self, wanted: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (address := self._element(array, index)) is None:
            return super().lower_getitem(wanted, expression, array, index, call)
        kind = self.typeof(array.name).dtype
        value = self.context.unpack_value(self.builder, kind, address)
        return self.context.cast(self.builder, value, kind, wanted)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        if (address := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        kind = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, kind, self._cast_var(value, kind), address)

    def delvar(self, name: str) -> None:
        """Kernels allocate nothing, so there is nothing to release."""


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(typed_passes.BaseNativeLowering):  # type: ignore[misc]
    _name = "seriatim_lowering"
    lowering_class = _Lowering


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A kernel with all that it calls. It is optimised once, as a whole."""

    def _optimize_functions(self, module: Any) -> None:
        """Only tidies each function, which makes it small before it is copied into its callers."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"  # so that its unused arguments can be dropped
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


class _InnerLibrary(_KernelLibrary):
    """Code that only ever runs as part of a kernel. Numba would optimise it and make machine code
    of it, and then do both again for each caller above it."""

    def _optimize_final_module(self) -> None:
        """The kernel's own passes do that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    library_class = _KernelLibrary

    def define_pipelines(self) -> list[Any]:
        (steps,) = super().define_pipelines()
        steps.passes = [
            (_LoweringPass if step is typed_passes.NativeLowering else step, words)
            for step, words in steps.passes
            if step.__name__ not in _NEEDLESS
        ]
        steps.finalize()
        self.state.library = self.library_class(self.state.targetctx.codegen(), "seriatim")
        self.state.library.enable_object_caching()
        return [steps]


class FormulaCompiler(KernelCompiler):
    library_class = _InnerLibrary
    attributes: tuple[str, ...] = ("alwaysinline",)
    done: ClassVar[dict[Any, Any]] = {}

    def compile_extra(self, function: Any) -> Any:
        """Numba asks again for each kind of caller, and is given the same code."""
        if (key := (function, tuple(self.state.args))) not in self.done:
            self.done[key] = self._compiled(function)
        return self.done[key]

    def _compiled(self, function: Any) -> Any:
        # Numba finds a function by its entry point, which must be a built-in. It is never called.
        self.state.flags.no_compile, entry_point = True, object().__sizeof__
        compiled = super().compile_extra(function)
        self.state.targetctx.insert_user_function(entry_point, compiled.fndesc, [compiled.library])
        code = compiled.library.get_function(compiled.fndesc.llvm_func_name)
        for attribute in self.attributes:
            code.add_function_attribute(attribute)
        return compiled._replace(entry_point=entry_point, metadata=None)


class RoutineCompiler(FormulaCompiler):
    attributes = ("noinline", "optsize")  # its loops are short, so unrolling would gain nothing
