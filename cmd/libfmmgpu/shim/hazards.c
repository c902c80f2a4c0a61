// Says when the state of the process makes it unsafe to use the engine.
#define _GNU_SOURCE
#include <fenv.h>
#include <fpu_control.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "shim.h"

// float_modes returns the vector unit's modes that are not the default: its rounding, its traps and
// its flushing of subnormal numbers. On x86, fegetround would read only those of the older unit.
#ifdef __x86_64__
enum { rounding_modes = 0x6000 };
static unsigned float_modes(void) {
    const unsigned usual = 0x1f80, raised_flags = 0x3f;
    return (__builtin_ia32_stmxcsr() ^ usual) & ~raised_flags;
}
#else
enum { rounding_modes = FE_UPWARD | FE_DOWNWARD | FE_TOWARDZERO };
static unsigned float_modes(void) {
    fpu_control_t modes;
    _FPU_GETCW(modes);
    return modes ^ _FPU_DEFAULT;
}
#endif

bool rounds_to_nearest(void) { return (float_modes() & rounding_modes) == 0; }

// is_accessible reports whether a call's matrices lie in pages that can be read, and C's written.
static bool is_accessible(const struct call *c) {
    struct extent left[3], mapped;
    char rights[5];
    find_extents(c, left);
    FILE *maps = fopen("/proc/self/maps", "re"); // in the order of their addresses
    if (!maps) return false;
    while (fscanf(maps, "%" SCNxPTR "-%" SCNxPTR " %4s%*[^\n]", &mapped.start, &mapped.end, rights) == 3) {
        for (int i = 0; i < 3; i++) {
            bool allowed = rights[0] == 'r' && (i < 2 || rights[1] == 'w');
            if (allowed && mapped.start <= left[i].start && left[i].start < mapped.end) left[i].start = mapped.end;
        }
    }
    fclose(maps);
    return left[0].start >= left[0].end && left[1].start >= left[1].end && left[2].start >= left[2].end;
}

// Some collectors and lazy arrays protect pages, and open them in a handler, which our threads never run.
static bool relies_on_faults(const struct call *c) {
    struct sigaction on_fault;
    if (sigaction(SIGSEGV, NULL, &on_fault) != 0 || on_fault.sa_handler == SIG_DFL) return false;
    struct quiet before = go_quiet();
    bool relies = !is_accessible(c);
    end_quiet(&before);
    return relies;
}

// exists reports whether each of a call's matrices ends in a page that is mapped, with any rights.
static bool exists(const struct call *c) {
    struct extent of[3];
    uintptr_t page = (uintptr_t)sysconf(_SC_PAGESIZE);
    unsigned char resident;
    find_extents(c, of);
    for (int i = 0; i < 3; i++) {
        void *last_page = (void *)((of[i].end - 1) / page * page);
        if (of[i].end > of[i].start && mincore(last_page, 1, &resident) != 0) return false;
    }
    return true;
}

// widen reads a size as 64 bits, or reports false if it cannot be that wide.
static bool widen(int64_t *size, const void *given, bool *differs) {
    if ((uintptr_t)given % sizeof *size != 0) return false;
    if (given && *(const int64_t *)given != *size) *size = *(const int64_t *)given, *differs = true;
    return true;
}

// Some libraries have 64-bit integers under the plain names. Beside a 32-bit one lies anything,
// which could hardly make a good call on matrices that exist.
static bool may_have_wide_sizes(const struct visit *v) {
    struct call wide = v->call;
    bool differs = false;
    return widen(&wide.m, v->given.m, &differs) && widen(&wide.n, v->given.n, &differs) &&
           widen(&wide.k, v->given.k, &differs) && widen(&wide.lda, v->given.lda, &differs) &&
           widen(&wide.ldb, v->given.ldb, &differs) && widen(&wide.ldc, v->given.ldc, &differs) && differs &&
           bad_argument(&wide) == 0 && exists(&wide);
}

bool needs_own_blas(const struct visit *v) {
    return float_modes() != 0 || may_have_wide_sizes(v) || relies_on_faults(&v->call);
}

const char *limit_below(double addresses, double data) {
    struct rlimit of_addresses, of_data;
    if (getrlimit(RLIMIT_AS, &of_addresses) != 0 || getrlimit(RLIMIT_DATA, &of_data) != 0) return NULL;
    if (of_addresses.rlim_cur == RLIM_INFINITY && of_data.rlim_cur == RLIM_INFINITY) return NULL;
    double all_pages = 0, data_pages = 0, page = (double)sysconf(_SC_PAGESIZE);
    FILE *sizes = fopen("/proc/self/statm", "re");
    if (sizes) {
        if (fscanf(sizes, "%lf %*f %*f %*f %*f %lf", &all_pages, &data_pages) != 2) all_pages = data_pages = 0;
        fclose(sizes);
    }
    if ((double)of_addresses.rlim_cur - all_pages * page < addresses) return "ulimit -v";
    if ((double)of_data.rlim_cur - data_pages * page < data) return "ulimit -d";
    return NULL;
}
