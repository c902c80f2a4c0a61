// Times a square Gemm, on the program's own BLAS.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "shim.h"

// The size grows by halves from least, until a product lasts long enough. The most keeps many cores busy.
enum { least = 192, most = 2187, samples = 3 };
static const double enough_seconds = 0.003;

// An other_gemm is the program's own.
struct other_gemm {
    function address;
    enum convention convention;
};

static void call_other(struct other_gemm gemm, const struct call *c) {
    static const float single_one[2] = {1}, single_zero[2];
    static const double double_one[2] = {1}, double_zero[2];
    typedef const void *in;
    bool single = c->type == SINGLE || c->type == COMPLEX_SINGLE;
    in one = single ? (in)single_one : double_one, zero = single ? (in)single_zero : double_zero;
    int64_t n = c->n; // whose first half is its 32-bit form, on our little-endian systems
    enum { column_major = 102, no_trans = 111 };
#define CALL_CBLAS(Factor, alpha, beta)                                                                        \
    ((void (*)(int, int, int, int64_t, int64_t, int64_t, Factor, in, int64_t, in, int64_t, Factor, void *, int64_t)) \
         gemm.address)(column_major, no_trans, no_trans, n, n, n, alpha, c->a, n, c->b, n, beta, c->c, n)
    if (gemm.convention == FORTRAN32 || gemm.convention == FORTRAN64) {
        ((void (*)(in, in, in, in, in, in, in, in, in, in, in, void *, in, size_t, size_t))gemm.address)(
            "N", "N", &n, &n, &n, one, c->a, &n, c->b, &n, zero, c->c, &n, 1, 1);
    } else if (is_complex(c->type)) {
        CALL_CBLAS(in, one, zero);
    } else if (single) {
        CALL_CBLAS(float, 1, 0);
    } else {
        CALL_CBLAS(double, 1, 0);
    }
}

// least_seconds times a call a few times, or until it is seen to be too short.
static double least_seconds(struct other_gemm gemm, const struct call *c) {
    double best = INFINITY;
    for (int sample = 0; sample < samples && (best >= enough_seconds || c->n >= most); sample++) {
        double began = seconds_now();
        call_other(gemm, c);
        best = fmin(best, seconds_now() - began);
    }
    return fmax(best, 1e-9);
}

double probe_other_blas(const struct visit *v) {
    struct other_gemm gemm = {find_other(v->symbol->gemm_name, v->caller), v->symbol->convention};
    for (int64_t n = least; gemm.address; n += n / 2) {
        size_t bytes = (size_t)(n * n) * element_bytes(v->call.type);
        char *memory = malloc(3 * bytes);
        if (!memory) break;
        memset(memory, 0x3f, 3 * bytes); // ordinary numbers in every type, since some libraries skip zeros
        struct call c = {
            .routine = GEMM, .type = v->call.type, .m = n, .n = n, .k = n,
            .a = memory, .b = memory + bytes, .c = memory + 2 * bytes,
        };
        double seconds = least_seconds(gemm, &c);
        free(memory);
        if (seconds >= enough_seconds || n >= most) return flops_of(&c) / seconds;
    }
    return 0;
}
