"""Which vector instructions this processor and its operating system support."""

cdef extern from *:
    """
    #if defined(_MSC_VER) && defined(_M_X64)
    #include <intrin.h>
    static int sysrisk_vector_level(void) {
        int basic[4], extended[4];
        unsigned long long saved;
        __cpuid(basic, 0);
        if (basic[0] < 7) return 0;
        __cpuid(basic, 1);
        __cpuidex(extended, 7, 0);
        if ((basic[2] & 0x18001000) != 0x18001000) return 0;  /* FMA, OSXSAVE, AVX */
        saved = _xgetbv(0);
        if ((saved & 0x06) != 0x06 || !(extended[1] & 0x20)) return 0;  /* YMM state, AVX2 */
        /* ZMM state; F, DQ, CD, BW and VL */
        return (saved & 0xE0) == 0xE0 && (extended[1] & 0xD0030000) == 0xD0030000 ? 2 : 1;
    }
    #elif defined(__x86_64__)
    static int sysrisk_vector_level(void) {
        __builtin_cpu_init();
        if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")
            && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw") ? 2 : 1;
    }
    #else
    static int sysrisk_vector_level(void) { return 0; }
    #endif
    """
    int sysrisk_vector_level()


def vector_level():
    """Return 0 for the baseline, 1 for AVX2 with FMA, 2 for AVX-512."""
    return sysrisk_vector_level()
