"""Compile each kernel once for every instruction set that the target may have.

SYSRISK_CHECKS=1 turns Cython's bounds checks on. On Windows, SYSRISK_COMPILER is clang-cl or msvc;
by default the first, if it is installed.
"""

import multiprocessing
import os
import shutil
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("_ext")
VECTOR_KERNELS = ["sampling", "copula", "variance", "convolution", "orderings", "contagion"]
SCALAR_KERNELS = ["cpu", "subsystems", "waterfall", "cycles"]
# Cython's support code is most of each module's C; this module holds it once for all.
SUPPORT = "sysrisk._kernels._support"
CHECKS = os.environ.get("SYSRISK_CHECKS") == "1"

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKS,
    "initializedcheck": CHECKS,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    # A kernel must keep nothing in its module, and make its working space anew in each call.
    "freethreading_compatible": True,
}
# Neither "no" flag changes a result; they let loops with sqrt and comparisons vectorise.
COMMON = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
COMMON += ["-Wno-unused-const-variable"]  # not every kernel uses every shared table
AVX2 = ["-mavx2", "-mfma", "-mtune=skylake"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw", "-mprefer-vector-width=512"]
X86 = {"avx2": AVX2, "avx512": AVX512}
MSVC = {"avx2": ["/arch:AVX2"], "avx512": ["/arch:AVX512"]}


def processors() -> set[str]:
    """Return which of "x86" and "arm" the build is for; a universal one on macOS is for both."""
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    names = {"x86": ("x86_64", "amd64", "universal2"), "arm": ("arm64", "aarch64", "universal2")}
    return {kind for kind in names if any(name in target for name in names[kind])}


def variants() -> list[str]:
    """Return the instruction sets to build for; only x86-64 has more than one."""
    return ["baseline", *X86] if "x86" in processors() else ["baseline"]


def flags(compiler: str, variant: str) -> list[str]:
    """Return the flags of "msvc", "clang-cl" or any other compiler for one variant."""
    if compiler == "msvc":
        return ["/O2", *MSVC.get(variant, [])]
    own = X86.get(variant, [])
    if compiler == "clang-cl":
        return ["/O2", *(f"/clang:{flag}" for flag in (*COMMON, *own))]
    if len(processors()) > 1:  # the ARM half is compiled alike in all variants, and runs the first
        own = [word for flag in own for word in ("-Xarch_x86_64", flag)]
    return [*COMMON, *own]


def clang_cl() -> str | None:
    """Find the compiler to use on Windows in place of MSVC, whose vectoriser skips our loops."""
    wanted = os.environ.get("SYSRISK_COMPILER")
    usual = Path(os.environ.get("PROGRAMFILES", ""), "LLVM", "bin")
    found = shutil.which("clang-cl") or shutil.which("clang-cl", path=usual)
    if wanted == "clang-cl" and not found:
        raise SystemExit("SYSRISK_COMPILER is clang-cl, which was not found. Install LLVM.")
    return None if wanted == "msvc" else found


def extensions(package: str, kernels: list[str], *more: Extension) -> list[Extension]:
    """Translate `kernels` to C in a folder of their own, so that object files never clash."""
    headers = [str(path) for path in SOURCES.glob("*.px[di]")]
    own = [
        Extension(f"{package}.{name}", [f"{SOURCES}/{name}.pyx"], depends=headers)
        for name in kernels
    ]
    return cythonize(
        [*own, *more],
        build_dir=f"build/{'checked' if CHECKS else 'cython'}/{package}",
        include_path=[str(SOURCES)],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SUPPORT,
        # Processes that are not forked would run this script again.
        nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
    )


class BuildVariants(build_ext):
    """Give each variant its compiler's flags, and build on all cores."""

    def build_extensions(self) -> None:
        compiler = self.compiler.compiler_type
        if compiler == "msvc" and (path := clang_cl()):
            self.compiler.initialize()  # finds MSVC's headers and linker, which clang-cl uses
            self.compiler.cc, compiler = path, "clang-cl"
        for extension in self.extensions:
            extension.extra_compile_args = flags(compiler, extension.name.split(".")[-2])
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


if __name__ == "__main__":
    modules = extensions("sysrisk._kernels", SCALAR_KERNELS, Extension(SUPPORT, []))
    for name in variants():
        modules += extensions(f"sysrisk._kernels.{name}", VECTOR_KERNELS)
    setup(ext_modules=modules, cmdclass={"build_ext": BuildVariants})
