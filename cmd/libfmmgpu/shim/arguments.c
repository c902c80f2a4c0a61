// What a call's arguments say: its size, and whether the BLAS allows them.
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "shim.h"

static const char *const routine_names[ROUTINES] = {
    "gemm", "symm", "hemm", "syrk", "herk", "syr2k", "her2k", "trmm", "trsm",
};

size_t element_bytes(enum type type) { return type == SINGLE ? 4 : type == COMPLEX_DOUBLE ? 16 : 8; }

bool is_complex(enum type type) { return type >= COMPLEX_SINGLE; }

static bool is_update(const struct call *c) { return c->routine >= SYRK && c->routine <= HER2K; }

// square_size is that of the symmetric or triangular factor.
static int64_t square_size(const struct call *c) { return c->side == 'R' ? c->n : c->m; }

double flops_of(const struct call *c) {
    static const double per_term[ROUTINES] = {2, 2, 2, 1, 1, 2, 2, 1, 1};
    double rows = is_update(c) ? c->n : c->m, depth = c->side ? square_size(c) : c->k;
    return (is_complex(c->type) ? 4 : 1) * per_term[c->routine] * rows * (double)c->n * depth;
}

static int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

int64_t least_dimension(const struct call *c) {
    if (c->routine == GEMM) return least(least(c->m, c->n), c->k);
    return least(c->n, is_update(c) ? c->k : c->m);
}

static bool among(char letter, const char *letters) { return letter != 0 && strchr(letters, letter); }

// holds reports whether a stride suits a matrix of which op is rows×cols.
static bool holds(const struct call *c, int64_t stride, char trans, int64_t rows, int64_t cols) {
    bool down_the_columns = (trans == 'N') == (c->layout == 'C');
    return stride >= 1 && stride >= (down_the_columns ? rows : cols);
}

// extent_of returns the memory of a matrix of which op is rows×cols.
static struct extent extent_of(const struct call *c, const void *matrix, int64_t stride, char trans, int64_t rows,
                               int64_t cols) {
    bool down_the_columns = (trans == 'N') == (c->layout == 'C');
    double lines = down_the_columns ? cols : rows, length = down_the_columns ? rows : cols;
    double elements = matrix && rows > 0 && cols > 0 ? (lines - 1) * (double)stride + length : 0;
    double bytes = fmin(elements * (double)element_bytes(c->type), 0x1p62);
    return (struct extent){(uintptr_t)matrix, (uintptr_t)matrix + (uintptr_t)bytes};
}

void find_extents(const struct call *c, struct extent of[3]) {
    int64_t rows = is_update(c) ? c->n : c->m;
    if (c->side) {
        of[0] = extent_of(c, c->a, c->lda, 'N', square_size(c), square_size(c));
        of[1] = extent_of(c, c->b, c->ldb, 'N', c->m, c->n);
    } else {
        of[0] = extent_of(c, c->a, c->lda, c->trans_a, rows, c->k);
        of[1] = is_update(c) ? extent_of(c, c->b, c->ldb, c->trans_a, c->n, c->k)
                             : extent_of(c, c->b, c->ldb, c->trans_b, c->k, c->n);
    }
    of[2] = extent_of(c, c->c, c->ldc, 'N', rows, c->n);
}

// A check is an argument's position in Fortran, and whether it is good.
struct check {
    int position;
    bool good;
};

static int first_bad(const struct check *checks) {
    while (checks->position != 0 && checks->good) checks++;
    return checks->position;
}

#define FIRST_BAD(...) first_bad((const struct check[]){__VA_ARGS__, {0, true}})

int bad_argument(const struct call *c) {
    bool side = among(c->side, "LR"), uplo = among(c->uplo, "UL"), trans = among(c->trans_a, "NTC");
    int64_t size = square_size(c);
    if (!among(c->layout, "RC")) return -1;
    switch (c->routine) {
    case GEMM:
        return FIRST_BAD({1, trans}, {2, among(c->trans_b, "NTC")}, {3, c->m >= 0}, {4, c->n >= 0}, {5, c->k >= 0},
                         {8, holds(c, c->lda, c->trans_a, c->m, c->k)}, {10, holds(c, c->ldb, c->trans_b, c->k, c->n)},
                         {13, holds(c, c->ldc, 'N', c->m, c->n)});
    case SYMM:
    case HEMM:
        return FIRST_BAD({1, side}, {2, uplo}, {3, c->m >= 0}, {4, c->n >= 0}, {7, holds(c, c->lda, 'N', size, size)},
                         {9, holds(c, c->ldb, 'N', c->m, c->n)}, {12, holds(c, c->ldc, 'N', c->m, c->n)});
    case TRMM:
    case TRSM:
        return FIRST_BAD({1, side}, {2, uplo}, {3, trans}, {4, among(c->diag, "NU")}, {5, c->m >= 0}, {6, c->n >= 0},
                         {9, holds(c, c->lda, 'N', size, size)}, {11, holds(c, c->ldc, 'N', c->m, c->n)});
    default:
        break;
    }
    bool hermitian = c->routine == HERK || c->routine == HER2K, pair = c->routine >= SYR2K;
    if (is_complex(c->type)) trans = among(c->trans_a, hermitian ? "NC" : "NT");
    return FIRST_BAD({1, uplo}, {2, trans}, {3, c->n >= 0}, {4, c->k >= 0},
                     {7, holds(c, c->lda, c->trans_a, c->n, c->k)},
                     {9, !pair || holds(c, c->ldb, c->trans_a, c->n, c->k)},
                     {pair ? 12 : 10, holds(c, c->ldc, 'N', c->n, c->n)});
}

// A program may define these, to hear of bad arguments.
extern void xerbla_(const char *name, const int *position, size_t length) __attribute__((weak, visibility("default")));
extern void cblas_xerbla(int position, const char *name, const char *format, ...)
    __attribute__((weak, visibility("default")));

void report_bad_argument(const struct visit *v, int position) {
    enum convention convention = v->symbol->convention;
    if (convention == CBLAS32 || convention == CBLAS64) position = position < 0 ? 1 : position + 1;
    if (convention == FORTRAN32 && xerbla_) {
        char name[8];
        snprintf(name, sizeof name, "%c%-5.5s", "sdcz"[v->call.type], routine_names[v->call.routine]);
        for (char *letter = name; *letter; letter++) *letter = toupper(*letter);
        xerbla_(name, &position, strlen(name));
    } else if (convention == CBLAS32 && cblas_xerbla) {
        cblas_xerbla(position, v->symbol->name, "");
    } else {
        fprintf(stderr, "fmmgpu: argument %d of %s is not valid, so the call does nothing\n", position,
                v->symbol->name);
    }
}

static void read_factor(double factor[2], const void *from, enum type type, int parts) {
    for (int part = 0; from && part < parts; part++) {
        bool single = type == SINGLE || type == COMPLEX_SINGLE;
        factor[part] = single ? ((const float *)from)[part] : ((const double *)from)[part];
    }
}

void read_factors(struct visit *v) {
    struct call *c = &v->call;
    int parts = is_complex(c->type) ? 2 : 1;
    read_factor(c->alpha, v->alpha, c->type, c->routine == HERK ? 1 : parts);
    read_factor(c->beta, v->beta, c->type, c->routine == HERK || c->routine == HER2K ? 1 : parts);
}
