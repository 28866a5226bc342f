"""Compile each kernel once for every instruction set that the target may have.

SYSRISK_CHECKS=1 turns Cython's bounds checks on.
"""

import multiprocessing
import os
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
}
# Neither "no" flag changes a result; they let loops with sqrt and comparisons vectorise.
GNU_COMMON = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
GNU_COMMON += ["-Wno-unused-const-variable"]  # not every kernel uses every shared table
GNU_AVX2 = ["-mavx2", "-mfma", "-mtune=skylake"]
GNU_AVX512 = [*GNU_AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw"]
FLAGS = {
    "gnu": {
        "baseline": GNU_COMMON,
        "avx2": GNU_COMMON + GNU_AVX2,
        "avx512": [*GNU_COMMON, *GNU_AVX512, "-mprefer-vector-width=512"],
    },
    "msvc": {"baseline": ["/O2"], "avx2": ["/O2", "/arch:AVX2"], "avx512": ["/O2", "/arch:AVX512"]},
}


def variants() -> list[str]:
    """Return the instruction sets to build for; only x86-64 has more than one."""
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    is_x86 = target.endswith(("x86_64", "amd64")) and "arm64" not in target
    return ["baseline", "avx2", "avx512"] if is_x86 else ["baseline"]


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
        flags = FLAGS["msvc" if self.compiler.compiler_type == "msvc" else "gnu"]
        for extension in self.extensions:
            variant = extension.name.split(".")[-2]
            extension.extra_compile_args = flags.get(variant, flags["baseline"])
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


modules = extensions("sysrisk._kernels", SCALAR_KERNELS, Extension(SUPPORT, []))
for name in variants():
    modules += extensions(f"sysrisk._kernels.{name}", VECTOR_KERNELS)

setup(ext_modules=modules, cmdclass={"build_ext": BuildVariants})
